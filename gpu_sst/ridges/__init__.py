"""Ridges on time-frequency maps, and the signals along them. It knows no options or recording."""

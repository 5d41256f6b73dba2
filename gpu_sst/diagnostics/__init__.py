"""Checks and timings of this machine's backends."""

"""Puts the tables of one event on one even grid of times."""

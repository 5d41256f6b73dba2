"""Settles each column's unit, by its values before its label."""

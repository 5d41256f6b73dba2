"""Faults of the measurement, each known by its own signature in the raw samples."""

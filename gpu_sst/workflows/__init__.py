"""Analyses of many files: scans of archives, and batches of events."""

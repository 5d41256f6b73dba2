"""Pairs the columns into branches and plain signals, and forms their powers."""

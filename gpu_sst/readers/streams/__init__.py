"""IEEE C37.118 streams: bytes, to frames, to samples on one grid of times, to recordings.

The layouts were taken from implementations and recorded streams, not from the standard's text.
"""

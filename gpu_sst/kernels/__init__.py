"""The host's inner loops, compiled by numba. Importing any of them takes a while, so do it late."""

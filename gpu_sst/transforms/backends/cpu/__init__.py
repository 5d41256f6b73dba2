"""The lane kernels, in tiles on all cores."""

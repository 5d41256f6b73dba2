"""SciPy's FFT and fused numba kernels, in cache-sized tiles on all cores."""

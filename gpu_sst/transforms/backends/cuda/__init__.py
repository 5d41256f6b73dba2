"""CuPy, cuFFT and our own kernels. Nothing here is imported unless a GPU is wanted."""

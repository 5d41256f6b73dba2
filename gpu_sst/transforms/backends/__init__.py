"""The primitives of the transforms, on the CPU and on CUDA."""

"""Row kernels on NVIDIA GPUs: numba-cuda compiles them, and CUDA's driver launches them."""

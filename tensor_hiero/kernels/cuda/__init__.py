"""The hottest operations once more, in Triton, for NVIDIA GPUs. They give the same bits.

Triton comes with PyTorch's CUDA builds for Linux. It is imported only when a kernel is first used.
"""

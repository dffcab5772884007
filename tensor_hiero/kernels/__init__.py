"""The hot operations, and the only folder that knows what a device is.

An operation is written twice. The plain version is torch code that runs on any device and defines
the result. The fused version is the work of one row, which a CPU runs in a loop and an NVIDIA GPU
as a thread: see `jit.py`. They agree bit for bit, because scores are integers: see `scores.py`.
"""

"""The few hot operations, and the only folder that knows what a device is.

Each file holds one operation twice. The plain version is torch code that runs on any device and
defines the result. The fused version is a Numba loop over the same tensors for the CPU. The
hottest have a third, in `cuda/`. All agree bit for bit,
because scores are integers: see `scores.py`.
"""

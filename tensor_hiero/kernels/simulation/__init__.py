"""A GPU's path, run on the host: to test it, to count what it does, and to project its speed."""

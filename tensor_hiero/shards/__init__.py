"""Work that need not fit in memory or on one machine: tensors in files, and jobs over them."""

"""Models from and to other toolkits: Moses, cdec and Joshua."""

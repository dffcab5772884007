"""Our own reordering model: one network that reads the source, and four scores from it."""

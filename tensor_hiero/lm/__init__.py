"""Models of the target text alone: n-gram language models, and its lengths."""

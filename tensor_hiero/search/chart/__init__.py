"""CKY over the whole grammar, for every span of every sentence in a batch at once."""

"""Reading text and annotations, tokenising, vocabularies and word classes."""

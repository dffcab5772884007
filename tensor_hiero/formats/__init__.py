"""Other toolkits' files, and the decoder's output formats."""

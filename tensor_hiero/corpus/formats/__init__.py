"""A reader for each kind of file that a corpus or its annotations come in."""

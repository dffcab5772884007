"""The reordering modules of left-to-right search, and the two features that go with any of them."""

"""Text as people type it: what to protect, where sentences end, and how to spell and space."""

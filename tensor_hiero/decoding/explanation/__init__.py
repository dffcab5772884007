"""The page that shows why a sentence came out as it did: its facts, its words and its template."""

"""The packed rule table, and its extraction from a corpus."""

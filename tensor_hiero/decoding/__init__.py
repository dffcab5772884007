"""From lines of text to translations, with a loaded model."""

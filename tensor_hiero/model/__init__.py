"""A trained model, and the directory that holds it."""

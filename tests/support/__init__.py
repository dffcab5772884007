"""Helpers, and slow plain versions of what the package does fast. They share no code with it."""

"""The language: text to a syntax tree, and back."""

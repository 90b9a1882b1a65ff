"""Robustness of recorded or traced signals against a formula."""

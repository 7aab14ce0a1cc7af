"""Analyses arrays of samples. Nothing in this package opens a recording."""

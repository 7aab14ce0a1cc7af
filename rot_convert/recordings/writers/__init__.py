"""Writes samples to CSV files and bags."""

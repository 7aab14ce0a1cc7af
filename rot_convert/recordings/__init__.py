"""Reads bags, flight logs and tables as readings, and writes samples to files."""

"""Converts a reading to a sample and its outputs, according to the settings."""

"""Files to readings, and samples to files."""

"""Arrays in, findings out. Nothing here opens a recording."""

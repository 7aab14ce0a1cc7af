"""One source's way from message to result: select, validate, reference, track signs."""

"""The rotation maths and the sign rules. This package imports only NumPy and the standard library."""

"""Rotation maths and sign rules. NumPy and `math` only."""

"""Handles time for the node and the recordings.

`clocks` chooses a sample's time, `order` detects restarts and late messages, and `history` interpolates.
"""

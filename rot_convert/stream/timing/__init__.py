"""Handles time for the node and the recordings.

`runs` decides where a run begins, from the clock's `resets` or else from the `stamps`, while messages wait in a
`backlog`. `clocks` chooses a sample's time, and `history` interpolates.
"""

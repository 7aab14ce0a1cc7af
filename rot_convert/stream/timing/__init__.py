"""Handles time for the node and the recordings.

`runs` decides where a run begins, from the clock's `resets` or else from the `stamps`, while messages wait in a
`backlog`. `arrivals` matches the runs of two streams, `clocks` chooses a sample's time, and `history` interpolates.
"""

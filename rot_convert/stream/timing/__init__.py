"""The three questions of time, each answered once.

`clocks`: which time a sample has. `order`: whether a stream has restarted. `history`: a value at a given time.
"""

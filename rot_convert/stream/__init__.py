"""The code that the node and the recordings share.

Imports go in one direction: wire → tf → conversion → timing → readings.
"""

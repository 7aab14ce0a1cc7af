"""Checks whether an orientation agrees with the gyro and the accelerometer. See docs/checking.md.

Start reading at `verdict.check`.
"""

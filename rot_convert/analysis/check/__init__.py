"""Whether an orientation agrees with the gyro and the accelerometer measured with it. See docs/checking.md.

`evidence` takes the glitches out and cuts the rest into windows, `model` fits the gyro to the orientation's rates,
`events` and `gravity` measure what that leaves, `diagnosis` picks among the `setups`, and `verdict` reads it all off.
"""

"""Reads one rotation as people paste it. Every word is accounted for: what is not understood is refused.

`tidying` removes what tools are known to print around numbers, `tokens` cuts the rest into words and values,
`groups` gives each run of values its labels, and `meaning` picks the rotation among the groups.
"""

from .meaning import LONGEST_TEXT, read_rotation

__all__ = ["LONGEST_TEXT", "read_rotation"]

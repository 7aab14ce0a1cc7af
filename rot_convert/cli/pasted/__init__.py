"""Reads one rotation from pasted text. Any word that is not understood causes an error.

`cleanup` removes what known tools print around numbers, and `tokens` splits the rest into words and values. `groups`
attaches labels to each run of values, `arrangement` orders the values of a group, and `selection` chooses the group
that is the rotation.
"""

"""Looks up the orientation of one frame in another, from /tf and /tf_static."""

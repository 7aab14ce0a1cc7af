"""/tf: links, the tree that they form, and the samples of a pair of frames."""

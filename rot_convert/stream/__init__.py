"""What the node and the recordings share. Imports run one way: wire → tf → conversion → timing → readings."""

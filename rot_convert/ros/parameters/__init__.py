"""The node's parameters, and the inputs that they describe."""

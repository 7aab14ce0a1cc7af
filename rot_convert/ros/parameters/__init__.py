"""What the user asks of the node: its parameters, and the inputs that they name."""

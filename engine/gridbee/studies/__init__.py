"""What a user asks for: solve, check, compare and the decisions built on them."""

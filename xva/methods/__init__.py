"""Ways to solve the equation. None of them knows which paper it came from."""

"""What the book's notebooks use beside the pricing package. Needs the `book` extra."""

"""Building the book, and the `xva` command."""

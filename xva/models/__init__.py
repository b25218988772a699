"""One file for each paper: its terms and its closed forms."""

"""The papers' own methods, kept for reproduction."""

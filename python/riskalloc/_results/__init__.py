"""An allocation: its figures, its display and its stored form."""

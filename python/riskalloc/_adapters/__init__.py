"""The user's SciPy distributions and functions, in the form in which the core calls them."""

"""What every layer uses: types, warnings, messages and immutable values."""

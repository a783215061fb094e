"""The ways in which scenarios and units can lie in a grid of cells."""

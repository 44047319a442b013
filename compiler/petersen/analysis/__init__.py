"""Matrix to Model: derive the unknowns, prove conservation, check rates and units."""

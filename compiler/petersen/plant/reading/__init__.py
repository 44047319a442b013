"""The entries of a plant file: numbers, names and signals."""

"""One expression graph for matrices and plants: its operations, its nodes and their derivatives."""

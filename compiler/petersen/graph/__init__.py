"""One expression graph for matrices and plants: its operations, its nodes and their derivatives."""

from petersen.graph import acids as acids  # it declares its operation

"""A compiler for Petersen matrices."""

__version__ = "0.1.0"

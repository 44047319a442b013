"""Text to Matrix: TOML, expressions, `extends` and source positions."""

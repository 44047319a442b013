"""Model to module: derivatives, shared subexpressions and templates."""

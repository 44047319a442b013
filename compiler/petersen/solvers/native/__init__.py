"""From the solver's Python to machine code, straight through LLVM. It knows nothing of what the solver does."""

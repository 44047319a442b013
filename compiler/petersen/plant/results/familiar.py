"""The quantities that an engineer looks at first, by their names in the library's models."""

NUTRIENTS = ("S_NH", "S_NH4", "S_NO", "S_NO3", "S_NOX", "S_PO4")
DIGESTION = ("pH", "VFA", "S_IN")
FAMILIAR = (*NUTRIENTS, *DIGESTION, "SMP", "EPS", "TSS", "soluble_COD")

"""Compiled numerics that know no wastewater: sparse LU, a stiff stepper, steady states."""

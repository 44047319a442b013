"""Analysis of filtration measurements."""

from petersen.membranes.correlation import correlate
from petersen.membranes.filtration import analyse_filtration
from petersen.membranes.flux_steps import critical_flux
from petersen.membranes.formulas import split_resistances, uap_as_cod, uap_index
from petersen.membranes.network import train_network

__all__ = [
    "analyse_filtration",
    "correlate",
    "critical_flux",
    "split_resistances",
    "train_network",
    "uap_as_cod",
    "uap_index",
]

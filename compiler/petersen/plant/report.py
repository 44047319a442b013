"""Where programs import the report's classes from."""

from petersen.plant.results.report import Balance, Report

__all__ = ["Balance", "Report"]

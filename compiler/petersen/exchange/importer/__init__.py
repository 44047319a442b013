"""Spreadsheets and text tables to matrix files."""

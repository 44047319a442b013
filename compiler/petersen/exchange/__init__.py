"""Spreadsheets in; SBML, spreadsheets and reports out."""

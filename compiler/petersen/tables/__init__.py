"""Tables as people save them: CSV, TSV and spreadsheets, their numbers and their dates."""

"""Stage 4 of reading, for a table with a row for each period, failure or revision."""

"""What the text of one cell means: a number, a date, or the name of a column."""

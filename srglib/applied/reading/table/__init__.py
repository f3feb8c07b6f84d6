"""Stage 2 of reading: from a grid of cells to a table of numbers, dates or text."""

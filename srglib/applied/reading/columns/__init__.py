"""Stage 3 of reading: what each column is for, and so what type of table this is."""

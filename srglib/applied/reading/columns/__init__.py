"""Stage 3 of reading: decide what each column is for, and from that the kind of table."""

"""Stage 4 of reading, for a tracker's export with a row for each bug."""

"""Stage 5 of reading: signs that the record is partial, or counts rows that it should not."""

"""Stage 1 of reading: from a file's bytes to a grid of text cells."""

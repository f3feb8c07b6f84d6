"""A test lead's questions about one record: the results, in plain words and as JSON."""

"""From a user's file to a record: bytes, then cells, then a table, then what it means."""

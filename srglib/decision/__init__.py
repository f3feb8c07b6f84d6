"""Release questions, and their answers."""

"""`srglib revisions`: a table of revisions from JUnit reports and the git history."""

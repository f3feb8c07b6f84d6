"""The names by which the runner and a notebook's kernel pass data to each other."""

# The environment variable that `srglib assess` sets for its notebook. Its value is the path of
# the file in which the command has saved the record for the notebook.
RUNNER_FLAG = "SRGLIB_EMIT_JSON"
# The environment variable that asks a notebook to attach its tables and figures for export.
EXPORT_FLAG = "SRGLIB_EXPORT"
# The media type under which the notebook attaches them to its outputs.
EXPORT_TYPE = "application/vnd.srglib.export+json"

"""How a notebook hands its results to the runner, which writes them as files."""

# Set in the environment of a kernel whose assessment is wanted. It names the file in which the
# command has left the record.
RUNNER_FLAG = "SRGLIB_EMIT_JSON"
EXPORT_FLAG = "SRGLIB_EXPORT"  # set in the environment of a kernel whose tables are wanted
EXPORT_TYPE = "application/vnd.srglib.export+json"

"""How a notebook hands its results to the runner, which writes them as files."""

RUNNER_FLAG = "SRGLIB_EMIT_JSON"  # set in the environment of a kernel whose assessment is wanted
EXPORT_FLAG = "SRGLIB_EXPORT"  # set in the environment of a kernel whose tables are wanted
EXPORT_TYPE = "application/vnd.srglib.export+json"

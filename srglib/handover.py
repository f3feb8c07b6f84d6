"""How a notebook hands its tables and figures to the runner, which writes them as files."""

EXPORT_FLAG = "SRGLIB_EXPORT"  # set in the environment of a kernel whose tables are wanted
EXPORT_TYPE = "application/vnd.srglib.export+json"

"""Where files are: the bundled notebooks and data, and those that a user names.

The bundled ones are inside the package when it is installed, and next to it in a checkout.
"""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_HOME = _PACKAGE if (_PACKAGE / "data").is_dir() else _PACKAGE.parent

DATA = _HOME / "data"
NOTEBOOKS = _HOME / "notebooks"

# The environment variable in which the runner gives a notebook the folder that it lies in.
FOLDER_FLAG = "SRGLIB_NOTEBOOK_FOLDER"


def located(name: str | os.PathLike[str]) -> Path:
    """The file that a user names. One that is not in the current folder may be by the notebook."""
    path = Path(os.path.expanduser(name))
    beside = Path(os.environ.get(FOLDER_FLAG, ""), path)
    return beside if os.path.exists(beside) and not os.path.exists(path) else path

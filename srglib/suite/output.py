"""Write results so that a failure or an interruption leaves earlier ones whole."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from srglib.errors import DataError


def require_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be written, before any time is spent."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise DataError(
            f"{existing} is not a folder that can be written. Choose another with --out."
        )


def write_all(folder: Path, files: Mapping[str, str]) -> None:
    """Write every file aside first, then move them all into place."""
    if taken := [name for name in files if (folder / name).is_dir()]:
        raise DataError(f"{folder / taken[0]} is a folder. Move it, or choose another with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".new-") as aside:
        for number, (name, text) in enumerate(files.items()):
            Path(aside, str(number)).write_bytes(text.encode(errors="replace"))
            (folder / name).parent.mkdir(exist_ok=True)
        for number, name in enumerate(files):
            Path(aside, str(number)).replace(folder / name)

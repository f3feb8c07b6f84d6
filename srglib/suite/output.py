"""Write results so that a failure or an interruption leaves earlier ones whole."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock

from srglib.errors import DataError


def require_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be written, before any time is spent."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise DataError(
            f"{existing} is not a folder that can be written. Choose another with --out."
        )


def locked(folder: Path) -> FileLock:
    """A lock that keeps other runs from writing into the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / ".lock")


def write_all(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write every file aside first, then move them all into place, or none of them."""
    if taken := [name for name in files if (folder / name).is_dir()]:
        raise DataError(f"{folder / taken[0]} is a folder. Move it, or choose another with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".new-") as aside, ExitStack() as undo:
        for number, (name, content) in enumerate(files.items()):
            encoded = content.encode(errors="replace") if isinstance(content, str) else content
            Path(aside, f"new-{number}").write_bytes(encoded)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for number, name in enumerate(files):
            place, old = folder / name, Path(aside, f"old-{number}")
            try:
                if place.exists():
                    place.replace(old)
                    undo.callback(old.replace, place)
                Path(aside, f"new-{number}").replace(place)
                undo.callback(place.unlink)
            except OSError as error:
                raise DataError(
                    f"{place} cannot be replaced ({error.strerror}), so nothing was changed. If it "
                    "is open in another program, close it and run again."
                ) from None
        undo.pop_all()

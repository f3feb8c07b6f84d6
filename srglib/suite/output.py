"""Write output files so that an error or an interruption leaves the earlier files intact."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock

from srglib.errors import DataError


def require_folder(folder: Path) -> None:
    """Raise `DataError` if the output folder cannot be written. Call it before any slow work.

    If the folder does not exist yet, its nearest existing parent is checked.
    """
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
    """Write several files into a folder, so that either all of them are replaced or none is.

    1. Write every new file into a temporary folder.
    2. For each file, move any old version into that folder, and move the new one into place.
    3. If a move fails or is interrupted, undo all the earlier moves.
    """
    if taken := [name for name in files if (folder / name).is_dir()]:
        raise DataError(f"{folder / taken[0]} is a folder. Move it, or choose another with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".new-") as staging, ExitStack() as undo:
        for number, (name, content) in enumerate(files.items()):
            encoded = content.encode(errors="replace") if isinstance(content, str) else content
            Path(staging, f"new-{number}").write_bytes(encoded)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for number, name in enumerate(files):
            place, old = folder / name, Path(staging, f"old-{number}")
            try:
                if place.exists():
                    place.replace(old)
                    undo.callback(old.replace, place)
                Path(staging, f"new-{number}").replace(place)
                undo.callback(place.unlink)
            except OSError as error:
                raise DataError(
                    f"{place} cannot be replaced ({error.strerror}), so nothing was changed. If it "
                    "is open in another program, close it and run again."
                ) from None
        undo.pop_all()  # every move succeeded, so cancel the undoing

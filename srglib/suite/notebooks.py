"""Find the suite's notebooks, check parameters against them, and copy them out."""

import ast
import json
import math
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from srglib.errors import DataError
from srglib.paths import NOTEBOOKS

# For each type that a parameter can declare, the Python types accepted after parsing it as JSON.
_TYPES: dict[str, list[type]] = {
    "str": [str],
    "int": [int],
    "float": [int, float],
    "bool": [bool],
    "dict": [dict],
}


class Parameter(NamedTuple):
    """The type and the default of a notebook parameter, declared as `name: type = default`.

    If the default is None, the user may also pass the word "none" on the command line.
    """

    type: str
    default: object


def bundled() -> list[Path]:
    """The suite's notebooks, in order."""
    return sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"))


def find(names: Sequence[str]) -> list[Path]:
    """The paths of the notebooks that the user named, or of all bundled ones if none was named.

    A name is a bundled notebook's number or name, or the path of any .ipynb file. Two notebooks
    whose pages would have the same file name are refused, and so is one called "index".
    """
    known = {
        alias: path
        for path in bundled()
        for alias in (path.stem[:2], str(int(path.stem[:2])), path.stem[3:], path.stem, path.name)
    }
    chosen: dict[str, Path] = {}
    for name in names:
        own = name.endswith(".ipynb") and Path(name).is_file()
        path = Path(name) if own else known.get(name.lower().replace("-", "_"))
        if path is None:
            choices = ", ".join(path.stem for path in bundled())
            raise DataError(f"There is no notebook {name!r}. Give a path, or one of: {choices}.")
        if chosen.setdefault(path.stem, path) != path or path.stem == "index":
            raise DataError(f"Two pages would be named {path.stem}.html. Rename {name}.")
    return list(chosen.values()) or bundled()


def parameters(path: Path) -> dict[str, Parameter]:
    """The parameters that a notebook declares in its cell tagged "parameters", by name.

    The cell is parsed and not run, so each default must be a literal value.
    """
    try:
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
        lines = ast.parse("".join(tagged[0]["source"]) if tagged else "").body
        declared = {}
        for line in lines:
            if isinstance(line, ast.AnnAssign) and line.value:
                kind, default = ast.unparse(line.annotation), ast.literal_eval(line.value)
                declared[ast.unparse(line.target)] = Parameter(kind, default)
            elif isinstance(line, ast.Assign):
                default = ast.literal_eval(line.value)
                declared[ast.unparse(line.targets[0])] = Parameter(type(default).__name__, default)
    except (ValueError, KeyError, TypeError, SyntaxError):
        raise DataError(
            f"{path.name} is not a valid notebook, or its parameters cell holds something other "
            "than plain values such as 3 or 'text'. Open it in JupyterLab and check."
        ) from None
    return declared


def bind(paths: Sequence[Path], given: Mapping[str, str]) -> dict[Path, dict[str, object]]:
    """Assign parameters from the command line to the notebooks that declare them.

    Returns each notebook's parameters, converted from text to their declared types. Raises
    `DataError` if no notebook declares a name, or if a value does not fit its type.
    """
    declared = {path: parameters(path) for path in paths}
    valid = "".join(
        f"\n  {path.stem}: " + ", ".join(f"{name} ({one.type})" for name, one in own.items())
        for path, own in declared.items()
        if own
    )
    bound: dict[Path, dict[str, object]] = {path: {} for path in paths}
    for name, text in given.items():
        takers = [path for path in paths if name in declared[path]]
        if not takers:
            raise DataError(
                f"There is no parameter {name!r}. The valid ones are:{valid or ' none'}"
            )
        for path in takers:
            try:
                bound[path][name] = _converted(text, declared[path][name])
            except (ValueError, RecursionError):
                raise DataError(
                    f"{name} must be of type {declared[path][name].type}; got {text!r}. Write a "
                    f"list or a dict as JSON. The valid parameters are:{valid}"
                ) from None
    return bound


def copy_out(folder: Path) -> list[Path]:
    """Copy the notebooks into a folder, unless that would replace a file."""
    targets = [folder / path.name for path in bundled()]
    if taken := [target.name for target in targets if target.exists()]:
        raise DataError(f"{folder} already holds {taken[0]}. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, target in zip(bundled(), targets, strict=True):
        shutil.copyfile(path, target)
    return targets


def _converted(text: str, parameter: Parameter) -> object:
    """Convert command-line text to a parameter's declared type, or raise `ValueError`.

    A list may be written as JSON, or as values separated by commas.
    """
    kind = parameter.type
    if parameter.default is None and text.lower() in ("none", "null"):
        return None
    if kind == "str":
        return text
    if kind.startswith("list") and not text.lstrip().startswith("["):
        if kind == "list[str]":
            return [part.strip() for part in text.split(",")]
        text = f"[{text}]"
    try:
        value = json.loads(text.lower() if kind == "bool" else text)
    except ValueError:
        value = float(text)  # such as .5, which JSON does not allow
    if not _is(value, kind):
        raise ValueError(text)
    return value


def _is(value: object, kind: str) -> bool:
    """Whether a value has the type named by `kind`, such as "int" or "list[float]".

    Infinity and NaN are refused. A type name that we do not know accepts any other value.
    """
    if kind.startswith("list"):
        # The slice takes the items' type out of "list[...]".
        return isinstance(value, list) and all(_is(item, kind[5:-1]) for item in value)
    if isinstance(value, float) and not math.isfinite(value):
        return False
    return kind not in _TYPES or type(value) in _TYPES[kind]

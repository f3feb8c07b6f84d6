"""Write an assessment's results as `assessment.json`.

`docs/formats.md` describes the format. A change in what a key means needs a new format version.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from datetime import date

import numpy as np
import pandas as pd

from srglib import __version__
from srglib.records import FailureCounts, FailureTimes, Record
from srglib.records.datasets import Input, path_of

FORMAT_VERSION = 1
MEDIA_TYPE = "text/vnd.srglib.assessment"  # JSON as text, which keeps the order of its keys


def document(
    source: Input, data: Record, options: Mapping[str, object], results: Mapping[str, object]
) -> str:
    """The results as strict JSON, with the file's checksum and the options that made them."""
    checksum = None
    if not isinstance(source, pd.DataFrame):
        with path_of(source).open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
    kind = {FailureTimes: "times", FailureCounts: "counts"}.get(type(data), "revisions")
    calendar = data.source.calendar
    about = {
        "name": data.source.name,
        "sha256": checksum,
        "kind": kind,
        "unit": data.source.unit,
        "start_date": calendar.start if calendar else None,
        "end": data.end,
        "failures": data.total,
        "notes": data.source.notes,
        "warnings": data.source.warnings,
        "omissions": [
            {"kind": one.kind, "reason": one.reason, "allowed": one.kind in data.source.allowed}
            for one in data.source.omissions
        ],
    }
    head = {"format_version": FORMAT_VERSION, "package_version": __version__}
    whole = {**head, "input": about, "options": options, **results}
    return json.dumps(plain(whole), indent=2, allow_nan=False)


def plain(value: object) -> object:
    """A result converted to the types that strict JSON allows.

    A missing number becomes null, and an infinite one becomes the text "Infinity".
    """
    if isinstance(value, pd.DataFrame):
        value = value.reset_index(drop=value.index.name is None).to_dict("records")
    elif is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if pd.isna(value):
        return None
    if isinstance(value, float) and np.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, date):
        return value.isoformat()[:19]
    return value

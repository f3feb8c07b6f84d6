"""The rule of the release gate: a target is met only on complete and current evidence.

The statistics say whether a record meets a target. This module says whether the record can be
believed. Every target passes through `standing` before it is reported as met.
"""

from collections.abc import Iterable
from typing import Literal

from srglib.source import Omission, Source

Standing = Literal["met", "not met", "not shown"]


def blocking(
    source: Source, *, max_open: float | None = None, further: Iterable[Omission] = ()
) -> list[Omission]:
    """The omissions that bear on a target, apart from those that the user has allowed.

    The target is a limit on open bugs if `max_open` is given, and otherwise a target for failures.
    `further` holds any omissions beyond those that the reader found.
    """

    def bears_on_target(omission: Omission) -> bool:
        if max_open is None:
            return omission.failures
        return omission.open_bugs and omission.most_open > max_open

    return [
        omission
        for omission in (*source.omissions, *further)
        if bears_on_target(omission) and omission.kind not in source.allowed
    ]


def standing(by_the_numbers: Standing, omissions: list[Omission]) -> Standing:
    """Where a target stands, given what the numbers say and the omissions that bear on it."""
    return "not shown" if by_the_numbers == "met" and omissions else by_the_numbers


def weakest(*standings: Standing | None) -> Standing | None:
    """Where a release stands, which must meet all its targets. None stands for no target."""
    worst_first: tuple[Standing, ...] = ("not met", "not shown", "met")
    return next((one for one in worst_first if one in standings), None)


def explained(omissions: Iterable[Omission]) -> str:
    """Why a target cannot be met on this evidence, and the option that overrides that."""
    reasons = {omission.reason: omission.kind for omission in omissions}
    flags = " ".join(f"--allow {kind}" for kind in dict.fromkeys(reasons.values()))
    return f"{' '.join(reasons)} To judge the file as it is, add {flags}."

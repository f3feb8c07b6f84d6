"""The rule of the release gate: a target is met only on complete and current evidence.

The statistics say whether a record meets a target. This module says whether the record can be
believed. Every target passes through `standing` before it is reported as met.
"""

from collections.abc import Iterable
from typing import Literal

from srglib.records.source import Omission, Source

Standing = Literal["met", "not met", "not shown"]


def blocking(
    source: Source, *, max_open: float | None = None, further: Iterable[Omission] = ()
) -> list[Omission]:
    """The omissions (signs of incomplete data) that keep a target from being reported as met.

    These are the omissions that are relevant to the target and that the user has not allowed. The
    target is a limit on open bugs if `max_open` is given, and otherwise a target for failures.
    `further` holds any omissions beyond those that the reader recorded in `source`.
    """

    def bears_on_target(omission: Omission) -> bool:
        """Whether the missing data could change the verdict on this target."""
        if max_open is None:
            return omission.failures
        return omission.open_bugs and omission.most_open > max_open

    return [
        omission
        for omission in (*source.omissions, *further)
        if bears_on_target(omission) and omission.kind not in source.allowed
    ]


def standing(by_the_numbers: Standing, omissions: list[Omission]) -> Standing:
    """The final verdict on a target: "met", "not met" or "not shown".

    `by_the_numbers` is the verdict of the statistics alone. It stands, except that "met" becomes
    "not shown" if there are any `omissions`, which are signs that the data are incomplete.
    """
    return "not shown" if by_the_numbers == "met" and omissions else by_the_numbers


def weakest(*standings: Standing | None) -> Standing | None:
    """The verdict on a whole release, which is the worst of the verdicts on its targets.

    "not met" is worse than "not shown". An argument of None means that a target was not set, and
    the result is None if none was.
    """
    worst_first: tuple[Standing, ...] = ("not met", "not shown", "met")
    return next((one for one in worst_first if one in standings), None)


def explained(omissions: Iterable[Omission]) -> str:
    """A message with the reason for each omission, and the --allow options that override them."""
    reasons = {omission.reason: omission.kind for omission in omissions}
    flags = " ".join(f"--allow {kind}" for kind in dict.fromkeys(reasons.values()))
    return f"{' '.join(reasons)} To judge the file as it is, add {flags}."

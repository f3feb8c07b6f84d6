"""The rule of the release gate: a target is met only under the worst reading of its file.

The statistics say whether a record meets a target. The reader has recorded its doubts about that
record, each with the worst value that it allows. Every target passes through `standing` before it
is reported as met.
"""

import math
from collections.abc import Callable, Iterable
from typing import Literal

from srglib.records.source import Omission, Source

Standing = Literal["met", "not met", "not shown"]


def blocking(
    source: Source, meets: Callable[..., bool], further: Iterable[Omission] = ()
) -> list[Omission]:
    """The doubts that keep a target for failures from being reported as met.

    A doubt does not if the user allows it, or if its worst record still `meets` the target.
    `further` holds any doubts beyond those that the reader recorded in `source`.
    """
    return [
        one
        for one in (*source.omissions, *further)
        if one.failures and one.kind not in source.allowed
        if one.worst is None or not meets(one.worst)
    ]


def blocking_open(source: Source, now: int, max_open: float) -> list[Omission]:
    """The doubts that together could take the open bugs, of which we count `now`, over a limit."""
    doubts = [one for one in source.omissions if one.open_bugs and one.kind not in source.allowed]
    if now > max_open:  # then only a doubt without a bound affects what it would take
        return [one for one in doubts if one.most_open == math.inf]
    doubts = [one for one in doubts if one.most_open > now]
    return doubts if now + sum(one.most_open - now for one in doubts) > max_open else []


def standing(by_the_numbers: Standing, omissions: list[Omission]) -> Standing:
    """The final verdict on a target: "met", "not met" or "not shown".

    `by_the_numbers` is the verdict of the statistics alone. It stands, except that "met" becomes
    "not shown" if there are any `omissions`, the doubts that could change it.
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
    return f"{' '.join(reasons)} To judge the file as it is, add {flags(reasons.values())}."


def flags(kinds: Iterable[str]) -> str:
    """The options that allow some kinds of doubt, as a user would type them."""
    return " ".join(f"--allow {kind}" for kind in dict.fromkeys(kinds))

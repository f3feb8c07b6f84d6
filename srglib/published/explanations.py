"""Find the one set of estimates that gives most of a row's criteria.

We first try the sets that we compute without a look at the criteria: the printed estimates, and
the best fits. Agreement with one of those is a test that could have failed. If numbers are left
over, we search the rounding of the estimates for a set that gives more of them. Such a set was
chosen to agree, so it confirms a number only where the rounding hardly moves that number.
"""

from dataclasses import dataclass, field
from decimal import Decimal
from itertools import combinations, islice

from srglib.published import allowances, wording
from srglib.published.rounding import Box
from srglib.published.sources import PRINTED, Match, Sources

_MOST_SEARCHES = 24  # for one row
_HARDLY = 10  # rounding hardly moves a number if it does so by at most this many allowances

# One curve among the sources: the source's name, and the curve's place in it.
_Curve = tuple[str, int]


@dataclass
class Explanation:
    """How one printed criterion comes about.

    `fitting` has the ways in which the row's set of estimates gives it, each with our value. If
    that takes the rounding of the estimates, `spans` has the criterion's range over that rounding,
    by reading. `conflicts` says that only another set than the row's would give it.
    """

    fitting: dict[Match, float] = field(default_factory=dict)
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)
    conflicts: bool = False

    @property
    def is_undecided(self) -> bool:
        """Whether the estimates have too few digits to confirm the number, or to rule it out."""
        return bool(self.spans) and not self.fitting


def explain(sources: Sources) -> dict[str, Explanation]:
    """Explain each criterion of a row that we can compute, by its heading."""
    digits = {
        heading: Decimal(text)
        for heading, text in sources.refit.criteria
        if wording.criterion_for(heading) and sources.values(heading)
    }
    accepted = {heading: allowances.accepted(heading, one) for heading, one in digits.items()}
    agreeing = {heading: _agreeing(sources, heading, accepted[heading]) for heading in digits}

    # A count of parameters needs no estimates, and the maximum of the likelihood has its own.
    apart = {
        heading: [
            curve for curve in curves if curve[0] not in sources.usual or _is_a_count(heading)
        ]
        for heading, curves in agreeing.items()
    }
    tied = [heading for heading in digits if not apart[heading] and not _is_a_count(heading)]
    given = {
        (source, place): {heading for heading in tied if (source, place) in agreeing[heading]}
        for source, curves in sources.usual.items()
        for place in range(len(curves.mean))
    }
    most = max(given.values(), key=len)
    chosen = [curve for curve, own in given.items() if own == most]

    found = {}
    for heading, curves in agreeing.items():
        own = [curves[curve] for curve in chosen + apart[heading] if curve in curves]
        fitting = {match: value for one in own[::-1] for match, value in one.items()}
        found[heading] = Explanation(fitting, conflicts=bool(curves) and not fitting)
    if len(most) == len(tied) or PRINTED not in sources.usual:
        return found

    box = Box(sources, {heading: accepted[heading] for heading in tied})
    possible = sorted(filter(box.spans, tied), key=lambda heading: heading not in most)
    together = _most_together(box, possible, more_than=len(most))
    for heading in tied:
        if heading in together:
            spans = {one: box.spans(heading).get(one) for one in together[heading]}
            known = {reading: span for reading, span in spans.items() if span}
            found[heading] = _by_rounding(sources, heading, digits[heading], known)
        elif together or heading not in most:
            conflicts = bool(agreeing[heading]) or (heading in possible and bool(together or most))
            found[heading] = Explanation(conflicts=conflicts)
    return found


def _is_a_count(heading: str) -> bool:
    """Whether a column holds the number of parameters."""
    return wording.criterion_for(heading) == "n_params"


def _agreeing(
    sources: Sources, heading: str, accepted: tuple[float, float]
) -> dict[_Curve, dict[Match, float]]:
    """The curves that give a printed criterion, each with the readings that do and their values."""
    low, high = accepted
    found: dict[_Curve, dict[Match, float]] = {}
    for match, values in sources.values(heading).items():
        for place, value in enumerate(values.tolist()):
            if low <= value <= high:
                found.setdefault((match.source, place), {})[match] = value
    return found


def _most_together(box: Box, headings: list[str], more_than: int) -> dict[str, list[str]]:
    """The most criteria that one point of the box gives, with their readings, if they are enough.

    Of equally many, those that come first among the headings are preferred.
    """
    for size in range(len(headings), more_than, -1):
        # The searches are shared among the sizes, so that the small ones are reached too.
        share = max(_MOST_SEARCHES // (len(headings) - size + 1) ** 2, len(headings))
        for some in islice(combinations(headings, size), share):
            if readings := box.readings_together(some):
                return readings
    return {}


def _by_rounding(
    sources: Sources, heading: str, digits: Decimal, spans: dict[str, tuple[float, float]]
) -> Explanation:
    """Explain a criterion that some estimates within the rounding give, by these readings."""
    accepted = allowances.accepted(heading, digits)
    for (source, _), fitting in _agreeing(sources, heading, accepted).items():
        if source == PRINTED:
            return Explanation(fitting)
    hardly = allowances.last_digit(digits) + _HARDLY * allowances.allowance(heading, float(digits))
    values = sources.values(heading)
    fitting = {
        Match(PRINTED, reading): float(values[Match(PRINTED, reading)][0])
        for reading, (low, high) in spans.items()
        if high - low <= hardly
    }
    return Explanation(fitting, spans)

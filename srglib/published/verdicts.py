"""Judge each number of a printed table, by the ledger's rules of fairness."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from srglib.claims import Ledger
from srglib.errors import DataError
from srglib.growth.result import Fit, own_params
from srglib.phrases import number
from srglib.published import names
from srglib.published.readings import OF_LIKELIHOOD, readings
from srglib.published.refits import Basis, Evaluated, Refit, bases, loss_at
from srglib.records import Array

PRINTED = "the printed estimates"


class Match(NamedTuple):
    """One way to get a criterion: from which curves, and by which reading of its name."""

    source: str
    reading: str


def shortfall(fit: Fit, best: Fit) -> float:
    """How much worse a fit is than the best: in log-likelihood, or as a share of the SSE."""
    gap = loss_at(fit) - loss_at(best)
    points = len(best.data.points[0])
    return math.expm1(min(2 * gap / points, 700)) if best.method == "least-squares" else gap


def is_as_good(fit: Fit, best: Fit) -> bool:
    """Whether a fit is within 0.01% of the least error, or 0.01 of the highest log-likelihood."""
    return shortfall(fit, best) <= (1e-4 if best.method == "least-squares" else 0.01)


def closest_basis(refit: Refit) -> Basis:
    """The first basis under which the printed estimates are the best fit, or else the nearest."""
    if not refit.as_printed:
        return refit.bases[0]
    gaps = {basis: shortfall(fit, refit.best[basis]) for basis, fit in refit.as_printed.items()}
    fitting = [basis for basis in gaps if is_as_good(refit.as_printed[basis], refit.best[basis])]
    return fitting[0] if fitting else min(gaps, key=gaps.__getitem__)


def judge_estimates(ledger: Ledger, refit: Refit, keys: dict[str, str]) -> None:
    """Record a verdict on each of a row's estimates. `keys` gives each one's row of the ledger."""
    basis = closest_basis(refit)
    best, printed = refit.best[basis], refit.as_printed.get(basis)
    by = f" by {basis.name}" if len(refit.bases) > 1 else ""
    is_best = printed is not None and is_as_good(printed, best)
    is_open = bool(refit.outside) and not is_best and not _loses_in_our_range(refit, basis)
    misprint = "" if is_best or is_open else _lone_misprint(refit, basis)

    for name, key in keys.items():
        value, is_determined = float(own_params(best)[name]), name not in best.undetermined
        ours = ledger.comparable(key, value) if is_determined or not value else "open"
        agrees = is_determined and _agrees(ledger, key, value)
        if is_open:
            ledger.unchecked(key, _outside_our_range(refit), ours)
        elif agrees:
            ledger.statement(key, True, ours, f"This is the best fit{by}." if by else "")
        elif is_best or (misprint and name != misprint):
            note = f"The fit{by} is too flat to fix these digits, and is as good with them."
            ledger.statement(key, True, ours, note)
        else:
            cause = " With this one number changed, the row is the best fit." if misprint else ""
            ledger.statement(key, False, ours, _how_much_worse(printed, best, by) + cause)


def _loses_in_our_range(refit: Refit, basis: Basis) -> bool:
    """Whether a fit within our ranges beats the printed one, whatever range the paper allowed."""
    printed = refit.as_printed.get(basis)
    if printed is None or math.isinf(loss_at(printed)):
        return False
    return not is_as_good(printed, refit.in_our_range[basis])


def _outside_our_range(refit: Refit) -> str:
    """The reason why a row with an estimate outside our range gets no verdict."""
    return (
        f"The estimate of {', '.join(refit.outside)} lies outside our range, which does not make "
        "it wrong. The best fit depends on which values the paper allows, and on how it treats a "
        "curve that falls."
    )


def _lone_misprint(refit: Refit, basis: Basis) -> str:
    """The one estimate that alone keeps a row from being the best fit, or "" if there is none."""
    culprits = []
    for name in refit.estimates if len(refit.estimates) > 1 else ():
        others = {key: ends for key, ends in refit.rounding.items() if key != name}
        try:
            if is_as_good(refit.fit(basis, others), refit.best[basis]):
                culprits.append(name)
        except DataError:
            continue
    return culprits[0] if len(culprits) == 1 else ""


def _how_much_worse(printed: Fit | None, best: Fit, by: str) -> str:
    """A sentence on how far the printed estimates fall short of the best fit."""
    if printed is None or math.isinf(loss_at(printed)):
        return "The printed estimates give a curve that is undefined, or that rules out the data."
    gap = shortfall(printed, best)
    short = f"their log-likelihood is {number(gap, 3)} below the highest"
    if best.method == "least-squares":
        short = f"their SSE is {number(100 * gap, 3)}% above the least"
    return f"The printed estimates are not the best fit{by}: even allowing for rounding, {short}."


def _agrees(ledger: Ledger, key: str, value: float) -> bool:
    """Whether a value gives the printed digits, by rounding or truncation, or nearly does."""
    return math.isfinite(value) and (
        ledger.agrees(key, value) or ledger.agrees(key, value, exact=True)
    )


@dataclass(frozen=True, eq=False)
class Sources:
    """The curves from which a row's criteria may have been computed, by name."""

    refit: Refit

    @cached_property
    def usual(self) -> dict[str, Evaluated]:
        """The printed estimates, if they are all there, and the best fit under each basis."""
        refit, printed = self.refit, self.refit.printed_curves()
        best = {best_fit(basis): refit.evaluated(fit) for basis, fit in refit.best.items()}
        return ({PRINTED: printed} if printed else {}) | best

    @cached_property
    def of_likelihood(self) -> dict[str, Evaluated]:
        """A table by least squares may still take its AIC from the maximum of the likelihood."""
        refit = self.refit
        further = bases(refit.bases[0].data, False) if refit.bases[0].by_squares else []
        return self.usual | {best_fit(one): refit.evaluated(refit.fit(one)) for one in further}

    def values(self, criterion: str, k: int | None = None) -> dict[Match, Array]:
        """The criterion's values under every source and reading, for k parameters."""
        refit = self.refit
        curves = self.of_likelihood if criterion in OF_LIKELIHOOD else self.usual
        records = refit.whole, refit.bases[0].data
        return {
            Match(source, reading): values
            for source, one in curves.items()
            for reading, values in readings(criterion, one, k or refit.n_params, *records).items()
        }


def best_fit(basis: Basis) -> str:
    """The name of the best fit under a basis, as a source of criteria."""
    return f"the best fit by {basis.name}"


def judge_column(
    ledger: Ledger, heading: str, cells: dict[str, Sources]
) -> tuple[Match | None, dict[str, Match | None]]:
    """Record a verdict on each number of one column. `cells` has each one's row, by its key.

    Returns the way of computing the criterion that fits most of the column, and the way that fits
    each number. A number is reproduced if any natural way gives it, and the note names that way.
    """
    criterion = names.criterion_for(heading)
    if criterion is None:
        for key in cells:
            ledger.unchecked(key, f"We do not know how {heading} is computed.")
        return None, {}
    values = {key: sources.values(criterion) for key, sources in cells.items()}
    fitting = {key: _fitting(ledger, key, own) for key, own in values.items()}
    # The usual reading comes first, and so wins a tie.
    votes = Counter({match: 0 for own in values.values() for match in own})
    votes.update(match for matches in fitting.values() for match in matches)
    by_reading = Counter({match.reading: 0 for match in votes})
    by_reading.update(one for matches in fitting.values() for one in {m.reading for m in matches})

    def popularity(match: Match) -> tuple[int, int]:
        return by_reading[match.reading], votes[match]

    column = max(votes, key=popularity)
    chosen: dict[str, Match | None] = {}
    for key, sources in cells.items():
        as_printed = [match for match in fitting[key] if match.source == PRINTED]
        chosen[key] = max(as_printed or fitting[key], key=popularity, default=None)
        match = chosen[key] or max(values[key], key=popularity)
        ours = _nearest(ledger, key, values[key][match]) if chosen[key] else values[key][match][0]
        shown = "undefined" if math.isnan(ours) else ledger.comparable(key, ours)
        if chosen[key]:
            ledger.statement(key, True, shown, _how(match, column, sources))
        elif sources.refit.outside and not math.isfinite(ours):
            ledger.unchecked(key, _outside_our_range(sources.refit))
        else:
            ledger.statement(key, False, shown, _why_not(ledger, key, criterion, match, sources))
    return column, chosen


def _nearest(ledger: Ledger, key: str, values: Array) -> float:
    """The first value if it agrees, or else the nearest to the printed number in their span."""
    known = values[np.isfinite(values)]
    if not known.size or _agrees(ledger, key, values[0]):
        return float(values[0])
    return float(np.clip(ledger.printed(key), known.min(), known.max()))


def _fitting(ledger: Ledger, key: str, values: dict[Match, Array]) -> list[Match]:
    """The ways of computing a criterion that give its printed number."""
    return [one for one, own in values.items() if _agrees(ledger, key, _nearest(ledger, key, own))]


def _in_words(match: Match) -> str:
    """A way of computing a criterion, for a sentence. The usual reading goes without saying."""
    is_implied = match.source.endswith(match.reading)
    return match.source if is_implied else f"{match.source} ({match.reading})"


def _how(match: Match, column: Match, sources: Sources) -> str:
    """A sentence on how a printed criterion comes about."""
    is_elsewhere = match.source != PRINTED and PRINTED in sources.usual
    note = f"It follows from {_in_words(match)}"
    note += f", but not from {PRINTED}." if is_elsewhere else "."
    return note + (
        " Most of the column is read otherwise." if match.reading != column.reading else ""
    )


def _why_not(ledger: Ledger, key: str, criterion: str, match: Match, sources: Sources) -> str:
    """A sentence on a criterion that no reading gives, with the likely cause if we see one."""
    tried = f"{PRINTED} or a best fit" if PRINTED in sources.usual else "a best fit"
    note = f"No natural reading of {tried} gives it. Ours is from {_in_words(match)}."
    k = sources.refit.n_params
    for other in range(1, k + 3) if criterion in OF_LIKELIHOOD else ():
        same = {
            m: v for m, v in sources.values(criterion, other).items() if m.reading == match.reading
        }
        if _fitting(ledger, key, same):
            return f"{note} It would follow if the model had {other} parameters, but it has {k}."
    return note

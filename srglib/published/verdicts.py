"""Judge each number of a printed table, by the ledger's rules of fairness."""

import math
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from srglib.claims import Ledger
from srglib.errors import DataError
from srglib.growth.result import Fit, own_params
from srglib.phrases import number
from srglib.published import wording
from srglib.published.allowances import accepted
from srglib.published.explanations import Explanation
from srglib.published.readings import OF_LIKELIHOOD
from srglib.published.refits import Basis, Refit, closest_basis, is_as_good, loss_at, shortfall
from srglib.published.sources import PRINTED, Match, Sources


class Cell(NamedTuple):
    """A printed criterion: its row's curves, and how it comes about if we can compute it."""

    sources: Sources
    explanation: Explanation | None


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


def judge_column(
    ledger: Ledger, heading: str, cells: dict[str, Cell]
) -> tuple[Match | None, dict[str, Match | None]]:
    """Record a verdict on each number of one column. `cells` has each one by its key.

    Returns the way of computing the criterion that fits most of the column, and the way that fits
    each number that could be decided. A number is reproduced if any natural way gives it from its
    row's one set of estimates, and the note names that way.
    """
    explained = {key: cell.explanation for key, cell in cells.items() if cell.explanation}
    if not explained:
        for key in cells:
            ledger.unchecked(key, _why_unknown(heading))
        return None, {}
    values = {key: cell.sources.values(heading) for key, cell in cells.items()}
    fitting = [one.fitting for one in explained.values()]
    # The usual reading comes first, and so wins a tie.
    votes = Counter({match: 0 for own in values.values() for match in own})
    votes.update(match for matches in fitting for match in matches)
    by_reading = Counter({match.reading: 0 for match in votes})
    by_reading.update(one for matches in fitting for one in {match.reading for match in matches})

    def popularity(match: Match) -> tuple[int, int]:
        return by_reading[match.reading], votes[match]

    column = max(votes, key=popularity)
    chosen: dict[str, Match | None] = {}
    for key, explanation in explained.items():
        sources = cells[key].sources
        ways = [match for match in values[key] if match in explanation.fitting]
        if explanation.is_undecided:
            ways = [Match(PRINTED, reading) for reading in explanation.spans]
        as_printed = [match for match in ways if match.source == PRINTED]
        match = max(as_printed or ways or values[key], key=popularity)
        ours = explanation.fitting.get(match, float(values[key][match][0]))
        shown = "undefined" if math.isnan(ours) else ledger.comparable(key, ours)
        if explanation.is_undecided:
            ledger.unchecked(key, _too_few_digits(ledger, key, match, explanation), shown)
        elif explanation.fitting:
            ledger.statement(key, True, shown, _how(match, column, cells[key]))
            chosen[key] = match
        elif sources.refit.outside and not math.isfinite(ours):
            ledger.unchecked(key, _outside_our_range(sources.refit))
        else:
            ledger.statement(key, False, shown, _why_not(heading, match, cells[key]))
            chosen[key] = None
    return column, chosen


def _why_unknown(heading: str) -> str:
    """The reason why we cannot compute a column."""
    criterion = wording.criterion_for(heading)
    if criterion is None or criterion in OF_LIKELIHOOD:
        return f"We do not know how {heading} is computed."
    return f"{heading} is about points that were held out. Say how many were fitted, with points."


def _too_few_digits(ledger: Ledger, key: str, match: Match, explanation: Explanation) -> str:
    """The reason why the rounding of the estimates leaves a criterion open."""
    low, high = (ledger.comparable(key, end) for end in explanation.spans[match.reading])
    return (
        "The estimates have too few digits to decide this number. Within their rounding it runs "
        f"from about {low} to {high}. Ours is from {_in_words(match)}."
    )


def _in_words(match: Match) -> str:
    """A way of computing a criterion, for a sentence. The usual reading goes without saying."""
    is_implied = match.source.endswith(match.reading)
    return match.source if is_implied else f"{match.source} ({match.reading})"


def _how(match: Match, column: Match, cell: Cell) -> str:
    """A sentence on how a printed criterion comes about."""
    note = f"It follows from {_in_words(match)}"
    if cell.explanation and cell.explanation.spans:
        note += ", once their rounding is allowed for"
    elif match.source != PRINTED and PRINTED in cell.sources.usual:
        note += f", but not from {PRINTED}"
    if match.reading != column.reading:
        note += ". Most of the column is read otherwise"
    return f"{note}."


def _why_not(heading: str, match: Match, cell: Cell) -> str:
    """A sentence on a criterion that no reading gives, with the likely cause if we see one."""
    sources, ours = cell.sources, f"Ours is from {_in_words(match)}."
    if cell.explanation and cell.explanation.conflicts:
        return f"No one set of estimates gives both this and the row's other criteria. {ours}"
    tried = f"{PRINTED} or a best fit" if PRINTED in sources.usual else "a best fit"
    note = f"No natural reading of {tried} gives it. {ours}"
    if other := _other_count(heading, match.reading, sources):
        k = sources.refit.n_counted
        note += f" It would follow if the model had {other} parameters, but it has {k}."
    return note


def _other_count(heading: str, reading: str, sources: Sources) -> int | None:
    """Another number of parameters with which a criterion of the likelihood would follow."""
    if wording.criterion_for(heading) not in OF_LIKELIHOOD:
        return None
    low, high = accepted(heading, Decimal(dict(sources.refit.criteria)[heading]))
    for count in range(1, sources.refit.n_counted + 3):
        for match, values in sources.values(heading, count).items():
            if match.reading == reading and ((low <= values) & (values <= high)).any():
                return count
    return None

"""`check_table`: a verdict on each number of a paper's comparison table."""

import os
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from srglib.claims import Ledger
from srglib.errors import DataError, one_of, whole
from srglib.fitting.holdouts import NAIVE, OBSERVED
from srglib.growth.choices import Choice
from srglib.growth.conditions import require_failures
from srglib.growth.effort import clock_for, on_clock
from srglib.growth.request import METHODS
from srglib.growth.typed.calling import ignoring
from srglib.paths import DATA
from srglib.phrases import listed
from srglib.published import answers, verdicts
from srglib.published.answers import Column
from srglib.published.explanations import explain
from srglib.published.matching import refit_of
from srglib.published.refits import Basis, Refit, bases, closest_basis
from srglib.published.sources import Sources, best_fit
from srglib.published.table import Row, read_table
from srglib.published.verdicts import Cell
from srglib.records import Failures, failure_series

MADE_UP = "made-up"  # the name of the bundled example


@dataclass(frozen=True, eq=False, repr=False)
class TableCheck:
    """What `check_table` found.

    Attributes
    ----------
    ledger : Ledger
        A row with a verdict for each printed number.
    answers : dict
        Four questions about the table, each with its answer in words.
    models : DataFrame
        For each printed row, the model that we took it for and what the data leave open.
    ranking : DataFrame
        For each criterion and model, the printed value and ours at the best fit, with their ranks.
    curves : DataFrame
        By time on the fit's clock: the failures observed, and each model's best fit.
    predictions, prediction_errors : DataFrame
        Each model's predictions of points that it was not fitted to, and their errors.
    """

    ledger: Ledger
    answers: dict[str, str]
    models: pd.DataFrame
    ranking: pd.DataFrame
    curves: pd.DataFrame
    predictions: pd.DataFrame
    prediction_errors: pd.DataFrame

    def __repr__(self) -> str:
        return "\n".join(f"{question} {answer}" for question, answer in self.answers.items())


def check_table(
    printed: str | os.PathLike[str] | pd.DataFrame,
    data: Failures,
    *,
    method: str = METHODS[0],
    title: str | None = None,
    points: int | None = None,
    clock: str = "time",
    models: Mapping[str, Choice] | None = None,
    options: Mapping[str, str] | None = None,
) -> TableCheck:
    """Check a paper's comparison table against its data. Notebook 12 shows the result as a page.

    Parameters
    ----------
    printed : path or DataFrame
        The table as CSV, pasted text or a workbook: a row for each model, with its estimates and
        its criteria, and at most 100 rows. Nothing in it is ever run as code. "made-up" is an
        example for tandem4.
    data : FailureTimes or FailureCounts
    method : str
        How the paper fitted: "maximum-likelihood" or "least-squares".
    title : str, optional
        The paper, as in "Author (year)". By default, the file's name.
    points : int, optional
        The number of points that the paper fitted, if it held out the rest.
    clock : str
        "time", or "effort" if the paper's t is the cumulative testing effort.
    models : dict, optional
        The paper's own formulas, by the labels of their rows.
    options : dict, optional
        The table's "sheet", "decimal" mark or "encoding", where they cannot be told.

    Returns
    -------
    TableCheck

    Examples
    --------
    >>> import srglib
    >>> check = srglib.check_table("made-up", srglib.load("tandem4"), method="least-squares")
    >>> check.ledger.table()["verdict"].value_counts().to_dict()
    {'reproduced': 14, 'differs': 5}
    """
    one_of("method", method, METHODS)
    record = on_clock(failure_series(data), clock_for(data, clock))
    fitted = _first_points(record, points)
    ways = bases(fitted, method == "least-squares")
    name = "The table"
    if isinstance(printed, str) and printed == MADE_UP:
        printed, name = DATA / "made-up-table.csv", "A made-up table"
    elif not isinstance(printed, pd.DataFrame):
        name = Path(printed).name
    try:
        rows = _with_distinct_labels(read_table(printed, models or {}, options or {}))
        # Printed estimates may well overflow their formula. The verdicts say so.
        with np.errstate(all="ignore"), ignoring(RuntimeWarning):
            return _checked(rows, ways, record, title or name)
    except DataError as error:
        raise DataError(f"{name}: {error}") from None


def _checked(rows: list[Row], ways: list[Basis], record: Failures, title: str) -> TableCheck:
    """Judge the rows of a table. It raises `DataError` only if none of them can be judged."""
    matched = [_matched(row, ways, record) for row in rows]
    refits = [one for one in matched if isinstance(one, Refit)]
    if not refits:
        raise DataError(str(matched[0]))

    ledger, columns, of_estimates = _judged(rows, matched, title)
    closest = {refit: closest_basis(refit) for refit in refits if refit.estimates}
    basis = _usual_basis(ways, closest, columns)
    ranked = answers.ranking(columns, basis)
    predicted = answers.prediction(refits, basis, record)
    errors = answers.prediction_errors(predicted)
    said = {
        "Do the criteria follow from the printed estimates?": answers.follow_from_estimates(
            columns
        ),
        "Are the estimates the best fit?": answers.are_the_best_fit(of_estimates, closest),
        "Does the ranking stand after a refit?": answers.ranking_stands(ranked),
        "Does the winner also predict best?": answers.winner_predicts(
            ranked, errors, len(predicted)
        ),
    }
    left_out = [row.label for row, one in zip(rows, matched, strict=True) if isinstance(one, str)]
    if left_out:
        caveat = f"This leaves out {listed(left_out)}, which we could not check."
        said = {question: f"{answer} {caveat}" for question, answer in said.items()}
    described, curves = _described(refits, basis), _curves(refits, basis, record)
    return TableCheck(ledger, said, described, ranked, curves, predicted, errors)


def _matched(row: Row, ways: list[Basis], record: Failures) -> Refit | str:
    """A row with its model fitted again, or the reason why that cannot be done."""
    try:
        refit = refit_of(row, ways, record)
        _ = refit.best  # raises DataError if the model has no best fit
    except DataError as error:
        return str(error)
    return refit


def _first_points(record: Failures, points: int | None) -> Failures:
    """The part of the record that the paper fitted."""
    times = record.points[0]
    if points is not None and whole("points", points, least=2) > len(times):
        raise DataError(
            f"points is {points}, but the record has only {len(times)}. Check the data."
        )
    fitted = record if points is None else record.until(times[points - 1])
    require_failures(fitted)
    return fitted


def _with_distinct_labels(rows: list[Row]) -> list[Row]:
    """Add its place in the table to a label that is repeated, or that we use for something else."""
    counts = Counter([*(row.label for row in rows), "Observed", answers.NAIVE, OBSERVED, NAIVE])
    return [
        replace(row, label=f"{row.label} (row {place})") if counts[row.label] > 1 else row
        for place, row in enumerate(rows, 1)
    ]


def _judged(
    rows: list[Row], matched: list[Refit | str], title: str
) -> tuple[Ledger, list[Column], dict[Refit, set[str]]]:
    """Make a ledger with a row for each printed number, and judge them all.

    Also returns the columns of criteria, and the verdicts on each row's estimates.
    """
    claims: list[list[str]] = []

    def claim(label: str, heading: str, digits: str, finding: str) -> str:
        claims.append([key := f"{len(claims)}/", label, heading, digits, f"{finding} of {label}"])
        return key

    reasons: dict[str, str] = {}
    estimates: dict[Refit, dict[str, str]] = defaultdict(dict)
    cells: dict[str, dict[str, Cell]] = defaultdict(dict)
    for row, refit in zip(rows, matched, strict=True):
        if isinstance(refit, str):
            reasons |= {claim(row.label, *one, "The row"): refit for one in row.named + row.headed}
            continue
        for name, printed in refit.estimates.items():
            estimates[refit][name] = claim(row.label, *printed, "The estimates")
        sources = Sources(refit)
        explained = explain(sources)
        for heading, digits in refit.criteria:
            key = claim(row.label, heading, digits, "The criteria")
            cells[heading][key] = Cell(sources, explained.get(heading))
    names = ["key", "item", "quantity", "printed", "finding"]
    ledger = Ledger(pd.DataFrame(claims, columns=names), title=title)

    for key, reason in reasons.items():
        ledger.unchecked(key, reason)
    for refit, keys in estimates.items():
        verdicts.judge_estimates(ledger, refit, keys)
    columns = []
    for heading, own in cells.items():
        usual, matches = verdicts.judge_column(ledger, heading, own)
        values = {cell.sources: ledger.printed(key) for key, cell in own.items()}
        by_row = {own[key].sources: match for key, match in matches.items()}
        columns.append(Column(heading, usual, values, by_row))
    verdict = dict(zip([row[0] for row in claims], ledger.table()["verdict"], strict=True))
    of_estimates = {row: {verdict[key] for key in own.values()} for row, own in estimates.items()}
    return ledger, columns, of_estimates


def _usual_basis(ways: list[Basis], closest: dict[Refit, Basis], columns: list[Column]) -> Basis:
    """The way of fitting to which most of the table's estimates and criteria point."""
    sources = [match.source for one in columns for match in one.matches.values() if match]
    return max(ways, key=lambda way: [*closest.values()].count(way) + sources.count(best_fit(way)))


def _described(refits: list[Refit], basis: Basis) -> pd.DataFrame:
    """For each row, our model, its number of parameters, and what the data leave open."""
    rows = {
        refit.label: (
            refit.name,
            ", ".join(refit.formula.parameters),
            "; ".join(dict.fromkeys(refit.best[basis].undetermined.values())),
        )
        for refit in refits
    }
    columns = ["our model", "parameters", "left open by the data"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("printed as")


def _curves(refits: list[Refit], basis: Basis, record: Failures) -> pd.DataFrame:
    """The cumulative failures and each model's best fit, at the record's times."""
    times, seen = record.points
    fits = {refit.label: refit.best[basis] for refit in refits}
    means = {label: fit.mean(times) for label, fit in fits.items()}
    return pd.DataFrame({"Observed": seen} | means, pd.Index(times, name="time"))

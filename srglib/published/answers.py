"""Four questions about a printed table, answered in words from the verdicts and the refits."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from srglib.errors import DataError
from srglib.fitting import holdouts
from srglib.fitting.ranking import mean_ranks
from srglib.growth.result import Fit
from srglib.phrases import amount, listed
from srglib.published import wording
from srglib.published.readings import HIGHER_IS_BETTER
from srglib.published.refits import Basis, Refit, bases
from srglib.published.sources import PRINTED, Match, Sources, best_fit
from srglib.records import Failures

NAIVE = "The recent rate continues"
_HELD_OUT = 0.2  # the share of the time that tests prediction, if the paper fitted them all


class Column(NamedTuple):
    """A column of criteria: the way that fits most of it, and each number's row and own way.

    A number that differs has None for its way, and one that could not be decided has no entry.
    """

    heading: str
    usual: Match | None
    printed: dict[Sources, float]
    matches: dict[Sources, Match | None]


def follow_from_estimates(columns: list[Column]) -> str:
    """Do the criteria follow from the printed estimates?"""
    cells = [(row, match) for column in columns for row, match in column.matches.items()]
    undecided = sum(len(one.printed) - len(one.matches) for one in columns if one.usual)
    left_open = f" The printed estimates cannot decide {amount(undecided, 'further number')}."
    if not cells and undecided:
        return "We cannot tell, as the printed estimates decide none of them."
    if not cells:
        return "The table prints no criterion that we can compute."
    full = [(row, match) for row, match in cells if PRINTED in row.usual]
    follow = sum(bool(match and match.source == PRINTED) for _, match in full)
    if not full:
        answer = "We cannot tell, as no row prints all its estimates."
    else:
        lead = "Yes." if follow == len(full) else "Not all." if follow else "No."
        if lead == "Yes." and undecided:
            lead = "Yes, as far as we can tell."
        answer = (
            f"{lead} That holds for {follow} of the {len(full)} beside a full set of estimates."
        )
    if refitted := sum(bool(match and match.source != PRINTED) for _, match in cells):
        answer += f" Of all {len(cells)}, {refitted} come from a best fit instead."
    if missed := _labels(row.refit for row, match in cells if not match):
        answer += f" No reading gives some of the criteria of {missed}."
    if undecided:
        answer += left_open
    return " ".join([answer, *filter(None, map(_mixed_readings, columns))])


def _mixed_readings(column: Column) -> str:
    """A sentence on a column whose rows follow different readings of its criterion, or ""."""
    rows: dict[str, list[Refit]] = {}
    for row, match in column.matches.items():
        if match:
            rows.setdefault(match.reading or "as usual", []).append(row.refit)
    if len(rows) < 2:
        return ""
    ways = "; ".join(f"{reading} for {_labels(own)}" for reading, own in rows.items())
    return f"The rows follow different readings of {column.heading}: {ways}."


def are_the_best_fit(verdicts: dict[Refit, set[str]], ways: dict[Refit, Basis]) -> str:
    """Are the estimates the best fit? `verdicts` holds those on each row's estimates."""
    if not verdicts:
        return "The table prints no estimates."
    best = [row for row, own in verdicts.items() if own == {"reproduced"}]
    short = [row for row, own in verdicts.items() if "differs" in own]
    unknown = [row for row in verdicts if row not in best + short]
    lead = "Not all." if short and best else "No." if short else "Yes." if best else ""
    answer = f"{lead} They are in {len(best)} of {len(verdicts)} rows".strip()
    used = {ways[row].name for row in best if len(row.bases) > 1}
    answer += f", by {' or '.join(sorted(used))}." if used else "."
    if short:
        answer += f" A better fit exists for {_labels(short)}."
    if unknown:
        answer += f" We cannot tell for {_labels(unknown)}, with estimates outside our range."
    return answer


def ranking(columns: list[Column], basis: Basis) -> pd.DataFrame:
    """By criterion and model: the printed value and ours at the best fit, with their ranks."""
    blocks = {}
    for heading, usual, printed, _ in columns:
        criterion = wording.criterion_for(heading)
        if usual is None or criterion in (None, "n_params") or len(printed) < 2:
            continue
        assert criterion is not None
        match = Match(best_fit(basis) if usual.source == PRINTED else usual.source, usual.reading)
        ours = [row.values(heading).get(match, [math.nan])[0] for row in printed]
        block = pd.DataFrame({"printed": printed.values(), "refit": ours})
        is_turned = "sign turned" in usual.reading
        sign = -1 if (criterion in HIGHER_IS_BETTER) != is_turned else 1
        for name in list(block):
            badness = block[name].abs() if criterion == "bias" else sign * block[name]
            # For R², a tie is measured on the share that is left unexplained.
            is_share = name == "refit" and criterion.endswith("r_squared")
            badness += (100 if "per cent" in usual.reading else 1) * is_share
            block[f"{name} rank"] = ranks(badness, 1e-4 if name == "refit" else 0)
        blocks[heading] = block.set_axis([row.refit.label for row in printed])
    return pd.concat(blocks, names=["criterion", "model"]) if blocks else pd.DataFrame()


def ranks(badness: pd.Series, tolerance: float) -> pd.Series:
    """Rank values from the lowest, by the rule of `rank`. Those within a relative tolerance tie."""
    values = badness.to_numpy(float)
    # This is the logarithm of each value's size, carried through 0 to the negative values.
    logs = np.arcsinh(values / 1e-100)
    return pd.Series(mean_ranks(logs, tolerance), badness.index)


def winners(ranked: pd.DataFrame, column: str = "printed rank") -> list[str]:
    """The models that come first, alone or with others, by the most criteria."""
    is_first = ranked[column] == ranked[column].groupby("criterion").transform("min")
    firsts = is_first.groupby("model", sort=False).sum()
    return list(firsts.index[firsts == firsts.max()])


def ranking_stands(ranked: pd.DataFrame) -> str:
    """Does the ranking stand after a refit?"""
    if ranked.empty:
        return "The table ranks no models by a criterion that we know."
    upset, reordered = [], []
    for heading, block in ranked.groupby("criterion", sort=False):
        before, after = (block[f"{name} rank"].to_numpy() for name in ("printed", "refit"))
        models = block.index.get_level_values("model")
        was_first, is_first = before == before.min(), after == after.min()
        if not (was_first & is_first).any():
            new, old = listed(models[is_first]), listed(models[was_first])
            upset.append(f"By {heading}, {new} comes first and not {old}.")
        elif ((before[:, None] < before) & (after[:, None] > after)).any():
            reordered.append(str(heading))
    if upset:
        return " ".join(["No.", *upset])
    if reordered:
        return f"The winner stands, but the order behind it changes by {listed(reordered)}."
    return "Yes. By each criterion, the best fits come in the printed order."


def prediction(refits: list[Refit], basis: Basis, whole: Failures) -> pd.DataFrame:
    """Each model's predictions of the cumulative failures that it was not fitted to, by time.

    Those are the points that the paper left out, or else the last fifth of the time. As in
    `hold_out`, each prediction goes on from the failures seen at the cut. The first column is what
    was observed, and the last is the naive rule. A model that cannot be fitted predicts NaN.
    """
    known = refits[0].bases[0].data
    if known.end == whole.end:
        # A record of very few periods keeps its first.
        first_share = whole.points[0][0] / whole.end
        known = holdouts.known_part(whole, min(_HELD_OUT, 1 - first_share) or _HELD_OUT)
    ways = bases(known, basis.by_squares) if known.total >= 2 else []
    name = basis.name.removesuffix(" up to the last failure")
    way = next((one for one in ways if one.name == name), None)
    fits: dict[str, Fit | None] = dict.fromkeys(refit.label for refit in refits)
    for refit in refits:
        with suppress(DataError):
            fits[refit.label] = refit.fit(way) if way else None
    since_the_cut = holdouts.predictions(whole, known, fits)
    return known.total + since_the_cut.set_axis(["Observed", *fits, NAIVE], axis=1)


def prediction_errors(predicted: pd.DataFrame) -> pd.DataFrame:
    """The root-mean-square error of each column of `prediction`, and its rank."""
    rmse = holdouts.prediction_errors(predicted)
    return pd.DataFrame({"RMSE": rmse, "rank": ranks(rmse, 1e-3)}).rename_axis("model")


def winner_predicts(ranked: pd.DataFrame, errors: pd.DataFrame, points: int) -> str:
    """Does the winner also predict best?"""
    models = errors.drop(NAIVE).dropna()
    if models.empty:
        return "We cannot tell: the record is too short to hold any of it out."
    places = ranks(models["RMSE"], 1e-3)
    best = listed(places.index[places == places.min()])
    if ranked.empty:
        return f"The table has no winner. On the last {points} points, {best} predicts best."
    first = [name for name in winners(ranked) if name in places.index]
    if not first:
        return f"No. {listed(winners(ranked))} cannot be fitted without the last {points} points."
    winner = min(first, key=places.__getitem__)
    place = f"Yes. {winner} predicts the last {points} points best."
    if places[winner] > places.min():
        place = (
            f"No. {winner} comes {places[winner]:g} of {len(places)} in predicting the last "
            f"{points} points, and {best} comes first."
        )
    if len(first) > 1:
        others = listed(one for one in first if one != winner)
        place += f" In the table, {winner} shares first place with {others}."
    beats = errors.at[winner, "rank"] < errors.at[NAIVE, "rank"]
    return (
        f"{place} {winner} {'beats' if beats else 'does not beat'} the naive rule that the recent "
        "rate continues. One hold-out is weak evidence."
    )


def _labels(refits: Iterable[Refit]) -> str:
    """The labels of some rows as a list in a sentence, each named once."""
    return listed(dict.fromkeys(refit.label for refit in refits))

"""`rank`: is one model better than its rivals, across many data sets?"""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from srglib.errors import DataError, did_you_mean, positive, probability
from srglib.records import Array, datasets

TOO_FEW = "too few systems to tell"
_WIDEST = math.log(1000)  # no ratio counts as greater, so that a loss near 0 cannot decide a mean


def mean_ranks(losses: Array, tolerance: float = 0.0) -> Array:
    """Rank losses along the last axis, with the lowest first. This is our one rule for ties.

    Two losses tie if they differ by no more than `tolerance`, and tied ones share the mean of their
    ranks. NaN, which stands for no answer, ranks behind any number. For a relative tolerance, give
    the logarithms of the losses.
    """
    values = np.where(np.isnan(losses), np.inf, losses)
    own, other = values[..., :, None], values[..., None, :]
    beaten_by = (other + tolerance < own).sum(axis=-1)
    beats = (own + tolerance < other).sum(axis=-1)
    tied_with = values.shape[-1] - 1 - beaten_by - beats
    return np.asarray(1 + beaten_by + tied_with / 2)


def rank(
    losses: pd.DataFrame,
    *,
    against: Hashable | None = None,
    groups: Mapping[Hashable, Hashable] | Sequence[Hashable] | pd.Series | None = None,
    level: float = 0.9,
    differences: bool = False,
    tolerance: float = 0.001,
) -> pd.DataFrame:
    """Rank models across data sets, and test each against one of them. Each system counts once.

    Releases of one system share their luck, so they are no independent evidence. Ranks and errors
    are therefore first averaged within each system. The test is Wilcoxon's signed-rank test on
    those averages, with Holm's correction for the number of rivals.

    Parameters
    ----------
    losses : DataFrame
        A row for each data set and a column for each model. Lower is better. A missing or infinite
        value is no answer, which ranks last and loses to any answer.
    against : label, optional
        The model with which the others are compared. By default it is the one that ranks best.
        That is chosen with hindsight, so for a fair test name it beforehand.
    groups : dict, list or Series, optional
        The system of each row. By default, rows that are named for bundled series get the systems
        of `catalogue`, and each other name is a system of its own.
    level : float
        The confidence level of the intervals. The test is always at 5%.
    differences : bool
        Compare losses by their differences, and not by their ratios. Use it for AIC or −lnL, whose
        zero is arbitrary. It is implied if any loss is negative.
    tolerance : float
        Two losses tie if they differ by less than this share, or with `differences` this amount.

    Returns
    -------
    DataFrame
        A row for each model, best first. `relative_error` is the geometric mean of its loss over
        that of `against`, wherever both have an answer. No one ratio counts as beyond a
        thousandfold. With `differences`, the column `difference` takes its place. `low` and `high`
        are the ends of its t interval, which is not corrected for the number of rivals.

        `wins`, `ties` and `losses` count the systems on which the row's model did better than
        `against`, as well, and worse. `verdict` is "better", "worse", "no clear difference", or
        "too few systems to tell" if no outcome could have been significant. `srglib.plot` draws
        the table.

    Examples
    --------
    >>> import srglib
    >>> records = [srglib.load(name) for name in ("tandem1", "tandem2", "ntds", "sys3")]
    >>> errors = srglib.compare(records, ["weibull", "duane"], holdout=0.4)["holdout_rmse"]
    >>> ranking = srglib.rank(errors.unstack(), against="weibull")
    >>> print(*ranking.loc["duane", ["wins", "losses", "verdict"]], sep=", ")
    0, 2, too few systems to tell
    """
    from statsmodels.stats.multitest import multipletests  # slow to import

    values = _checked(losses)
    probability("level", level)
    positive("tolerance", tolerance, or_zero=True)
    differences = differences or bool((values < 0).any(axis=None))
    with np.errstate(divide="ignore"):
        scores = values if differences else np.log(values)
    systems = _systems(values.index, groups)

    ranks = pd.DataFrame(mean_ranks(scores.to_numpy(), tolerance), columns=values.columns)
    table = ranks.groupby(systems).mean().mean().to_frame("mean_rank")
    against = table["mean_rank"].round(9).idxmin() if against is None else against
    if against not in table.index:
        hint = did_you_mean(against, list(map(str, table.index)))
        raise DataError(f"against is {against!r}, which is no column of the losses.{hint}")

    gaps, contests = _gaps(scores, against, tolerance, differences)
    gaps, contests = gaps.groupby(systems).mean(), contests.groupby(systems).mean()
    estimates = pd.DataFrame({model: _mean_and_ends(gaps[model], level) for model in gaps}).T
    name = "difference" if differences else "relative_error"
    table[[name, "low", "high"]] = estimates if differences else np.exp(estimates)
    table["wins"] = (contests < -tolerance).sum()
    table["ties"] = (contests.abs() <= tolerance).sum()
    table["losses"] = (contests > tolerance).sum()

    rivals = table.index.drop(against)
    tests = [_signed_rank_test(contests[model], tolerance) for model in rivals]
    table["p_value"] = pd.Series(multipletests([p for p, _ in tests], method="holm")[1], rivals)
    table["verdict"] = ""
    needed = systems_needed(len(rivals))
    for model, (_, direction) in zip(rivals, tests, strict=True):
        verdict = direction if table.at[model, "p_value"] < 0.05 else "no clear difference"
        table.at[model, "verdict"] = TOO_FEW if len(contests) < needed else verdict

    table = table.iloc[np.argsort(table["mean_rank"].round(9).to_numpy(), kind="stable")]
    table = table.rename_axis("model")
    # Plain lists, since pandas compares these attributes when it joins tables.
    by_system = {model: gaps[model].dropna().tolist() for model in gaps}
    table.attrs = {"against": against, "systems": len(gaps), "needed": needed, "gaps": by_system}
    return table


def systems_needed(rivals: int) -> int:
    """The fewest systems with which a clean sweep is significant, against so many rivals.

    A sweep of n systems has the two-sided p-value 2/2ⁿ, which Holm's correction multiplies by the
    number of rivals.
    """
    return math.floor(math.log2(2 * rivals / 0.05)) + 1


def _checked(losses: pd.DataFrame) -> pd.DataFrame:
    """The losses as floats, with NaN for no answer, or `DataError` if they are no such table."""
    if not isinstance(losses, pd.DataFrame) or losses.shape[1] < 2 or not len(losses):
        raise DataError(
            "rank needs a DataFrame with a row for each data set, and a column for each of at "
            'least two models, such as compare(records, models)["holdout_rmse"].unstack().'
        )
    if losses.columns.has_duplicates:
        raise DataError("Two columns of the losses have one name. Give each model its own.")
    for name, column in losses.items():
        try:
            column.astype(float)
        except (TypeError, ValueError):
            raise DataError(
                f"The column {name!r} holds something other than numbers. Each column must hold "
                "one model's losses, with the names of the data sets as the index."
            ) from None
    values = losses.astype(float)
    if values.isna().all(axis=None):
        raise DataError("No model has an answer on any data set, so there is nothing to rank.")
    return values.where(np.isfinite(values))


def _systems(index: pd.Index, groups: object) -> Array:
    """A number for the system of each row. Of an index with several levels, the first names it."""
    names = index.get_level_values(0)
    if groups is None:
        known = datasets.entries()
        labels = [known[name]["system"] if name in known else name for name in names]
    elif isinstance(groups, pd.Series) and groups.index.equals(index):
        labels = groups.tolist()
    elif isinstance(groups, Mapping | pd.Series):
        given = dict(groups.items())
        labels = [given.get(row, given.get(name)) for row, name in zip(index, names, strict=True)]
    else:
        labels = list(groups) if np.iterable(groups) and not isinstance(groups, str) else []
    numbers, _ = pd.factorize(pd.Series(labels, dtype=object))
    if len(numbers) != len(index) or (numbers < 0).any():
        raise DataError(
            f"groups must give a system for each of the {len(index)} rows of the losses: as a list "
            "in their order, or as a dict by their names."
        )
    return np.asarray(numbers)


def _gaps(
    scores: pd.DataFrame, against: Hashable, tolerance: float, differences: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How far each model's score lies above that of one of them, in two forms.

    The first is NaN unless both have an answer. In the second, which decides the contests, a model
    without an answer loses by more than any other gap in its column, and two such models tie.
    """
    own, other = scores.to_numpy(), scores[[against]].to_numpy()
    with np.errstate(invalid="ignore"):
        gaps = np.where(own == other, 0.0, own - other)
    gaps = gaps if differences else gaps.clip(-_WIDEST, _WIDEST)
    widest = np.nan_to_num(np.abs(gaps)).max(axis=0) + 1 + tolerance
    contests = np.where(np.isnan(gaps), widest * (1 * np.isnan(own) - np.isnan(other)), gaps)
    return pd.DataFrame(gaps, columns=scores.columns), pd.DataFrame(
        contests, columns=scores.columns
    )


def _mean_and_ends(gaps: pd.Series, level: float) -> tuple[float, float, float]:
    """The mean of some systems' gaps, and the ends of its t interval. One system gives none."""
    from scipy.special import stdtrit

    margin = stdtrit(gaps.count() - 1, (1 + level) / 2) * gaps.sem()
    return gaps.mean(), gaps.mean() - margin, gaps.mean() + margin


def _signed_rank_test(gaps: pd.Series, tolerance: float) -> tuple[float, str]:
    """Wilcoxon's two-sided p-value without the ties, and which way the gaps lean."""
    from scipy.stats import wilcoxon  # slow to import

    decided = gaps[gaps.abs() > tolerance]
    if len(decided) < 2:
        return 1.0, ""
    lean = np.sign(decided) @ decided.abs().rank()
    return float(wilcoxon(decided.to_numpy()).pvalue), "worse" if lean > 0 else "better"

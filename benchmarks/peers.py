"""Fit the 32 Musa series with srglib, pysrat and SurPyval, side by side, with default settings.

Each fit is timed twice and the shorter time kept, for every package alike.
"""

import warnings
from collections.abc import Callable, Iterable
from functools import partial

from common import seconds  # isort: skip
import numpy as np
import pandas as pd
from pysrat.data.nhpp import NHPPData
from pysrat.nhpp import models as pysrat
from surpyval import recurrent

import srglib
from srglib.records import Failures, failure_series

PYSRAT = {
    "goel-okumoto": pysrat.ExponentialNHPP,
    "gamma": pysrat.GammaNHPP,
    "pareto": pysrat.Pareto2NHPP,
    "truncated-normal": pysrat.TruncatedNormalNHPP,
    "log-normal": pysrat.LogNormalNHPP,
    "inflection-s": pysrat.TruncatedLogisticNHPP,
    "log-logistic": pysrat.LogLogisticNHPP,
    "truncated-gumbel-max": pysrat.TruncatedExtremeValueMaxNHPP,
    "frechet": pysrat.LogExtremeValueMaxNHPP,
    "truncated-gumbel-min": pysrat.TruncatedExtremeValueMinNHPP,
    "weibull": pysrat.LogExtremeValueMinNHPP,
}
SURPYVAL = {
    "goel-okumoto": recurrent.GoelOkumoto,
    "delayed-s": recurrent.YamadaDelayedS,
    "inflection-s": recurrent.InflectionS,
    "musa-okumoto": recurrent.MusaOkumoto,
    "duane": recurrent.CrowAMSAA,
    "log-linear": recurrent.CoxLewis,
    "constant-rate": recurrent.HPP,
    "jelinski-moranda": recurrent.JelinskiMoranda,
}


def with_pysrat(data: Failures, model: str) -> Callable[[], object]:
    widths = np.diff(data.points[0], prepend=0)
    if isinstance(data, srglib.FailureCounts):
        prepared = NHPPData.from_intervals(intervals=widths, counts=data.counts)
    else:
        closing = (np.arange(len(widths)) < data.total).astype(int)
        prepared = NHPPData.from_intervals(
            intervals=widths, counts=0 * closing, on_boundary=closing
        )
    return lambda: PYSRAT[model]().fit(prepared)


def with_surpyval(data: Failures, model: str) -> Callable[[], object]:
    times = data.points[0]
    if isinstance(data, srglib.FailureTimes):
        return partial(SURPYVAL[model].fit, times, c=(np.arange(len(times)) >= data.total) * 1)
    # Only periods with failures are rows; the window ends at tr.
    held = data.counts > 0
    periods = np.column_stack([np.append(0, times[:-1]), times])[held]
    return partial(
        SURPYVAL[model].fit, periods, c=[2] * held.sum(), n=data.counts[held], tr=data.end
    )


def race(
    peer: str, models: Iterable[str], prepare: Callable[[Failures, str], Callable[[], object]]
) -> None:
    catalogue = srglib.catalogue()
    rows, refused = [], 0
    for name in catalogue.index[catalogue["source"].str.startswith("Musa")]:
        data = failure_series(srglib.load(name))
        for model in models:
            if model == "jelinski-moranda" and isinstance(data, srglib.FailureCounts):
                continue
            theirs = prepare(data, model)
            try:
                result = theirs()
            except ValueError:
                refused += 1
                continue
            ours = partial(srglib.fit, data, model)
            short = ours().loglik - getattr(result, "llf_", np.inf) > 0.01
            rows.append((model, seconds(ours, 2), seconds(theirs, 2), short))
    table = pd.DataFrame(rows, columns=["model", "ours", "theirs", "short"])
    ratio = table["theirs"] / table["ours"]
    our_total, their_total = table["ours"].sum(), table["theirs"].sum()
    print(
        f"{peer}: {len(table)} fits ({refused} refused and left out), {their_total:.1f} s against "
        f"{our_total:.2f} s: {their_total / our_total:.0f} times in total, {ratio.median():.1f} "
        f"times at the median fit ({1000 * table['ours'].median():.1f} ms)"
    )
    if table["short"].any():
        print(f"  it stops over 0.01 short of our lnL in {table['short'].sum()}")
    print("  median by model:", ratio.groupby(table["model"]).median().round(1).to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    race("pysrat", PYSRAT, with_pysrat)
    race("SurPyval", SURPYVAL, with_surpyval)

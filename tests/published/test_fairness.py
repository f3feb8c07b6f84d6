"""No wrong number passes, no right one is accused, and a table is taken as it is printed.

The tables are made up. Their numbers come from scipy and closed forms, except those that test
whether our own output passes.
"""

import io
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy import exp, log
from scipy import optimize, stats

import srglib
from srglib.claims import Ledger

DATA = srglib.load("tandem4")
T, Y = DATA.points
YES, NO, OPEN = "reproduced", "differs", "not-checkable"


def delayed(t, a, b):
    return a * (1 - (1 + b * t) * exp(-b * t))


def squares(a, b):
    return (delayed(T, a, b) - Y) ** 2


BEST = optimize.curve_fit(delayed, T, Y, (50, 0.2), xtol=1e-13)[0]


def checked(text, data=DATA, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = pd.read_csv(io.StringIO(text), dtype=str)
        return srglib.check_table(table, data, **{"method": "least-squares"} | options)


def verdicts(text, data=DATA, **options):
    return checked(text, data, **options).ledger.table()["verdict"].tolist()


def test_one_set_of_estimates_must_give_the_whole_row():
    rows = checked(f"Model,a,b,MSE,SSE\nDSS,47.23,0.2,50.00,{squares(*BEST).sum():.2f}").ledger
    mse, sse = rows.table().iloc[2:].itertuples()
    assert (mse.verdict, sse.verdict) == (NO, YES)
    assert "No one set" in mse.note
    assert float(mse.recomputed) < 2


def test_numbers_that_only_the_rounding_can_give_are_undecided_if_they_agree_with_one_another():
    sse = squares(60.4, 0.174).sum()
    spread = np.sum((Y - Y.mean()) ** 2)
    row = f"Model,a,b,SSE,R²,MSE\nDSS,60,0.17,{sse:.2f},{1 - sse / spread:.4f},"
    assert verdicts(f"{row}{sse / 17:.3f}")[2:] == [OPEN, OPEN, OPEN]
    assert verdicts(f"{row}{0.7 * sse / 17:.3f}")[2:] == [OPEN, OPEN, NO]
    assert "cannot tell" in repr(checked(f"{row}{sse / 17:.3f}")).splitlines()[0]


@pytest.mark.parametrize(
    ("quantity", "printed", "near", "far"),
    [
        ("R²", "0.9957", 0.99574, 0.9947),
        ("Proposed: adjusted R² ", "99.57", 99.574, 99.5),
        ("R²", "1.0670", 1.06701, 0.9824),
        ("AIC of Weibull", "1953.2275", 1953.24, 1954.7),
        ("Log-likelihood", "-975.36", -975.372, -975.4),
        ("Total faults", "1953.2275", 1954.7, 1956),
    ],
)
def test_an_allowance_is_a_share_of_what_can_vary(quantity, printed, near, far):
    rows = pd.DataFrame([{"key": "x", "item": "Table 1", "quantity": quantity, "printed": printed}])
    assert (Ledger(rows).agrees("x", near), Ledger(rows).agrees("x", far)) == (True, False)


@pytest.mark.parametrize(
    ("headings", "verdict"),
    [
        ("Model,a,b,SSE (fit),Predictive SSE", YES),
        ("Model,a,b,SSE,SSE", YES),
        ("Model,a,b,Predictive SSE,SSE (fit)", NO),
        (",,,Fit,Prediction\nModel,a,b,SSE,SSE", YES),
        (",,,Prediction,Fit\nModel,a,b,SSE,SSE", NO),
    ],
)
def test_a_heading_says_on_which_points_a_criterion_is_computed(tmp_path, headings, verdict):
    a, b = optimize.curve_fit(delayed, T[:12], Y[:12], (50, 0.2), xtol=1e-13)[0]
    fitted, ahead = squares(a, b)[:12].sum(), squares(a, b)[12:].sum()
    (path := tmp_path / "t.csv").write_text(f"{headings}\nDSS,{a:.7g},{b:.7g},{fitted},{ahead}")
    check = srglib.check_table(path, DATA, method="least-squares", points=12)
    assert check.ledger.table()["verdict"].tolist()[2:] == [verdict] * 2


def test_a_prediction_is_not_judged_on_the_points_that_were_fitted():
    power = np.sum(squares(*BEST) / Y**2)
    text = f"Model,Predictive SSE,Predictive power\nDSS,{squares(*BEST).sum():.3f},{power:.4f}"
    assert verdicts(text) == [OPEN, YES]


def test_the_first_answer_says_when_rows_follow_different_readings():
    sse = squares(*BEST).sum()
    mixed = repr(checked(f"Model,MSE\nDSS,{sse / 19:.4f}\nDelayed S,{sse / 17:.4f}"))
    assert "readings of MSE: over n for DSS; over n − k for Delayed S." in mixed.splitlines()[0]
    assert "different" not in repr(checked(f"Model,MSE\nDSS,{sse / 17:.4f}\nYDS,{sse / 17:.3f}"))


def test_a_row_that_we_cannot_read_leaves_the_others_judged():
    right = "{:.4g},{:.4g},".format(*BEST)
    check = checked(f"Model,a,b,z\nProposed,1,2,\nDSS,{right}\nGO,1,2,3\nWeibull,1e999,,")
    rows = check.ledger.table()
    assert rows["verdict"].tolist() == [OPEN] * 2 + [YES] * 2 + [OPEN] * 4
    assert "do not know the model 'Proposed'" in rows["note"][0]
    assert all("leaves out Proposed, GO and Weibull" in one for one in check.answers.values())


def truncated(cdf):
    return lambda t: (cdf(t) - cdf(0)) / (1 - cdf(0))


# The distributions as Rsrat defines them, with estimates that are near the data but no best fit.
PACKAGES = [
    ("exp", "rate = 0.0400000", stats.expon(scale=25).cdf),
    ("GammaNHPP", "shape = 2.00000; rate = 0.200000", stats.gamma(2, scale=5).cdf),
    ("pareto", "shape = 3.00000; scale = 40.0000", stats.lomax(3, scale=40).cdf),
    ("tnorm", "mean = 6.00000; sd = 7.00000", truncated(stats.norm(6, 7).cdf)),
    ("lnorm", "meanlog = 2.00000; sdlog = 0.900000", stats.lognorm(0.9, scale=exp(2)).cdf),
    ("tlogis", "location = 6.00000; scale = 4.00000", truncated(stats.logistic(6, 4).cdf)),
    ("llogis", "locationlog = 2.00000; scalelog = 0.500000", stats.fisk(2, scale=exp(2)).cdf),
    ("txvmax", "loc = 6.00000; scale = 5.00000", truncated(stats.gumbel_r(6, 5).cdf)),
    ("lxvmax", "loclog = 2.00000; scalelog = 1.00000", stats.invweibull(1, scale=exp(2)).cdf),
    ("txvmin", "loc = -6.00000; scale = 9.00000", truncated(stats.gumbel_l(6, 9).cdf)),
    ("lxvmin", "loclog = -2.00000; scalelog = 0.500000", stats.weibull_min(2, scale=exp(2)).cdf),
]


@pytest.mark.parametrize(("label", "shapes", "cdf"), PACKAGES)
def test_the_models_of_rsrat_and_pysrat_are_known(label, shapes, cdf):
    loglik = stats.poisson.logpmf(DATA.counts, 50 * np.diff(cdf(np.append(0, T)))).sum()
    text = f"Model,Estimates,LLF\n{label},omega = 50.0000; {shapes},{loglik:.3f}"
    last = checked(text, method="maximum-likelihood").ledger.table().iloc[-1]
    assert last["verdict"] == YES
    assert last["note"].startswith("It follows from the printed estimates")


@pytest.mark.parametrize("letters", ["N₀,φ", "ω,β", "α,β"])
def test_the_usual_letters_are_known(letters):
    assert verdicts("Model,{}\nDSS,{:.4g},{:.4g}".format(letters, *BEST)) == [YES, YES]


def test_a_likelihood_may_count_the_first_period_from_zero():
    def loglik(a, k, b):
        means = np.diff(a / (1 + k * exp(-b * T)), prepend=0)
        return stats.poisson.logpmf(DATA.counts, means).sum()

    best = optimize.minimize(
        lambda x: -loglik(*exp(x)), log([45, 10, 0.3]), method="Nelder-Mead", tol=1e-10
    )
    text = "Model,a,k,b,lnL\nLogistic,{:.5g},{:.5g},{:.5g},{:.3f}".format(*exp(best.x), -best.fun)
    assert verdicts(text, method="maximum-likelihood") == [YES] * 4
    by_squares = f"Model,a,k,b,lnL\nLogistic,45.000,10.000,0.30000,{loglik(45, 10, 0.3):.3f}"
    assert verdicts(by_squares)[-1] == YES


@pytest.mark.parametrize("method", ["least-squares", "maximum-likelihood"])
@pytest.mark.parametrize("name", ["tandem4", "sys1g", "ntds"])
def test_what_compare_prints_passes_its_own_check(name, method):
    data = srglib.load(name)
    models = ["goel-okumoto", "logistic", "gompertz", "gompertz-curve", "pareto", "pnz"]
    models += ["jelinski-moranda", "geometric"] if name == "ntds" else []
    criteria = ["loglik", "aic", "bic", "mse", "r_squared", "prr"]
    table = srglib.compare(data, models, method=method, criteria=criteria, holdout=None)
    for columns in table.columns, criteria:
        rows = checked(table[columns].round(4).to_csv(), data, method=method).ledger.table()
        assert NO not in set(rows["verdict"])
        assert set(rows.loc[rows["quantity"].isin(criteria), "verdict"]) == {YES}


def test_estimates_that_overflow_give_a_verdict_and_no_warning():
    assert verdicts("Model,a,b,SSE,AIC\nDSS,1e200,1e200,5.0,7.0") == [NO] * 4


def test_the_rounding_of_a_long_record_is_not_held_in_memory_at_once():
    data = srglib.FailureTimes(np.sort(np.random.default_rng(0).exponential(1, 50_000)))
    tracemalloc.start()
    try:
        assert verdicts("Model,a,b,MSE\nGO,50000,1.0,0.001", data)[-1] == NO
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("count", "verdict"), [(1, NO), (2, YES), (3, NO)])
def test_a_count_of_parameters_must_be_right(count, verdict):
    assert verdicts(f"Model,Number of parameters\nDSS,{count}") == [verdict]

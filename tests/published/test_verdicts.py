"""Verdicts on made-up tables, whose numbers come from scipy and closed forms and not from us."""

import numpy as np
import pandas as pd
import pytest
from numpy import exp
from scipy import optimize, special, stats

import srglib
from srglib import DataError
from srglib.claims import Ledger

DATA = srglib.load("tandem4")
T, Y = DATA.points
TIMES = srglib.load("ntds")


def exponential(t, a, b):
    return a * (1 - exp(-b * t))


def delayed(t, a, b):
    return a * (1 - (1 + b * t) * exp(-b * t))


def by_squares(curve, t=T, y=Y):
    return optimize.curve_fit(curve, t, y, (2 * y[-1], 1 / t[-1]), xtol=1e-13, ftol=1e-13)[0]


def sse(curve, params, t=T, y=Y):
    return np.sum((curve(t, *params) - y) ** 2)


def maximised(loglik, start):
    best = optimize.minimize(
        lambda x: -loglik(*exp(x)), np.log(start), method="Nelder-Mead", tol=1e-10
    )
    return exp(best.x), -best.fun


def checked(rows, data=DATA, **options):
    """Check a table whose numbers are printed to five digits, unless they are text already."""
    table = pd.DataFrame(rows).map(lambda v: f"{v:.5g}" if isinstance(v, float) and v == v else v)
    check = srglib.check_table(table, data, **{"method": "least-squares"} | options)
    return check, check.ledger.table().set_index(["item", "quantity"])


def row(label, curve, params, **criteria):
    return {"Model": label, "a": params[0], "b": params[1], "SSE": sse(curve, params)} | criteria


def test_a_right_table_gets_four_answers_in_its_favour():
    rows = [
        row("GO", exponential, by_squares(exponential)),
        row("DSS", delayed, by_squares(delayed)),
    ]
    check, ledger = checked(rows, title="Someone (2020)")
    assert set(ledger["verdict"]) == {"reproduced"}
    assert (len(ledger), set(ledger["paper"])) == (6, {"Someone (2020)"})
    assert [answer[:4] for answer in check.answers.values()] == ["Yes."] * 4

    early = by_squares(delayed, T[:15], Y[:15])
    errors = check.prediction_errors["RMSE"]
    since_the_cut = delayed(T[15:], *early) - delayed(T[14], *early)
    expected = np.mean((Y[14] + since_the_cut - Y[15:]) ** 2) ** 0.5
    assert errors["DSS"] == pytest.approx(expected, rel=1e-3)
    naive = Y[14] + (Y[14] - Y[10]) / 4 * np.arange(1, 5)
    assert errors.iloc[-1] == pytest.approx(np.mean((naive - Y[15:]) ** 2) ** 0.5)


def test_a_fit_that_stopped_early_has_the_right_criteria_and_loses_its_place():
    rows = [row("GO", exponential, by_squares(exponential)), row("DSS", delayed, (60.0, 0.17))]
    rows[1] |= {"a": "60.000", "b": "0.17000"}
    check, ledger = checked(rows)
    assert ledger.loc["DSS", "verdict"].tolist() == ["differs", "differs", "reproduced"]
    excess = 100 * (sse(delayed, (60, 0.17)) / sse(delayed, by_squares(delayed)) - 1)
    assert (
        f"their SSE is {round(excess, -1):,.0f}% above the least"
        in ledger.loc["DSS", "note"].iloc[0]
    )
    follow, best, ranking, predicts = check.answers.values()
    assert follow.startswith("Yes.")
    assert best.endswith("A better fit exists for DSS.")
    assert ranking == "No. By SSE, DSS comes first and not GO."
    assert predicts.startswith("No. GO comes 2 of 2")


def test_one_misprint_is_told_from_the_rest_of_its_row():
    check = srglib.check_table("made-up", DATA, method="least-squares")
    ledger = check.ledger.table().set_index("item").loc["Delayed S-shaped"]
    assert ledger.loc[ledger["verdict"] == "differs", "printed"].tolist() == ["0.2700"]
    assert "this one number changed" in ledger["note"].iloc[1]
    assert "not from the printed estimates" in ledger["note"].iloc[2]
    assert check.ledger.paper == "A made-up table"


BEST = by_squares(delayed)
ERRORS = delayed(T, *BEST) - Y
SSE = ERRORS @ ERRORS


@pytest.mark.parametrize(
    ("heading", "value", "reading"),
    [
        ("MSE", SSE / 19, "(over n)"),
        ("MSE", SSE / 17, "(over n − k)"),
        ("RMSE", (SSE / 17) ** 0.5, "(over n − k)"),
        ("MAE", np.abs(ERRORS).sum() / 17, "(over n − k)"),
        ("MEOP", np.abs(ERRORS).sum() / 18, "."),
        ("Bias", -ERRORS.mean(), "(observed minus fitted)"),
        ("Variation", ERRORS.std(ddof=1), "(over n − 1)"),
        ("TS (%)", 100 * (SSE / (Y @ Y)) ** 0.5, "(in per cent)"),
        ("PRR", np.sum((ERRORS / (Y + ERRORS)) ** 2), "."),
        ("PP", np.sum((ERRORS / Y) ** 2), "."),
        ("R² (%)", 100 * (1 - SSE / 19 / Y.var()), "(in per cent)"),
        ("AIC", 19 * np.log(SSE / 19) + 4, "(from n·ln(SSE/n))"),
        ("BIC", 19 * np.log(SSE) + 2 * np.log(19), "(from n·ln SSE, with n points)"),
        ("AICc", 19 * np.log(SSE / 19) + 4 + 12 / 16, "(from n·ln(SSE/n), with n points)"),
        ("lnL", stats.norm.logpdf(ERRORS, scale=(SSE / 19) ** 0.5).sum(), "(by normal errors)"),
        ("-2lnL", 19 * np.log(SSE / 19), "(from n·ln(SSE/n))"),
        ("MAPE", np.abs(ERRORS / Y).mean(), "(as a share)"),
        ("PC", 17 / 2 * np.log(SSE / 19) + 2 * 18 / 17, "."),
    ],
)
def test_each_natural_reading_is_found_and_a_wrong_value_is_not(heading, value, reading):
    wrong = value + 0.05 if heading == "-2lnL" else value * 1.03  # that one happens to be near 0
    for printed, verdict in (value, "reproduced"), (wrong, "differs"):
        _, ledger = checked([{"Model": "DSS", heading: float(printed)}])
        assert ledger["verdict"].item() == verdict
        assert verdict == "differs" or ledger["note"].item().rstrip(".").endswith(
            reading.strip(".")
        )


@pytest.mark.parametrize(("spare", "reading"), [(17, "(over n − k)."), (16, "(over n − k − 1).")])
def test_an_adjusted_r_squared_may_count_its_degrees_of_freedom_in_two_ways(spare, reading):
    value = 1 - sse(delayed, (60, 0.17)) / spare / Y.var(ddof=1)
    _, ledger = checked([{"Model": "DSS", "a": "60.000", "b": "0.17000", "Adj. R²": value}])
    assert ledger["note"].iloc[-1].endswith(reading)


def test_a_variance_may_have_its_bias_with_the_wrong_sign():
    errors = delayed(T, 60, 0.17) - Y
    variance = np.sqrt(np.sum((-errors - errors.mean()) ** 2) / 18)
    _, ledger = checked([{"Model": "DSS", "a": "60.000", "b": "0.17000", "Variance": variance}])
    assert "with the bias added" in ledger["note"].iloc[-1]


def test_a_likelihood_may_lack_its_constant_and_a_wrong_count_of_parameters_is_named():
    def loglik(a, b):
        return stats.poisson.logpmf(DATA.counts, np.diff(delayed(np.append(0, T), a, b))).sum()

    _, highest = maximised(loglik, (50, 0.2))
    bare = highest + special.gammaln(DATA.counts + 1).sum()
    printed = {"Model": "DSS", "AIC": 4 - 2 * bare, "-lnL": -highest, "AIC (2)": 6 - 2 * highest}
    for method in "maximum-likelihood", "least-squares":
        _, ledger = checked([printed], method=method)
        assert ledger["verdict"].tolist() == ["reproduced", "reproduced", "differs"]
        assert "without its constant" in ledger["note"].iloc[0]
        assert "sign turned" in ledger["note"].iloc[1]
    assert ledger["note"].iloc[2].endswith("if the model had 3 parameters, but it has 2.")


def test_failure_times_may_have_been_fitted_exactly_or_as_counts():
    t = TIMES.times

    def exact(a, b):
        return np.sum(np.log(a * b) - b * t) - exponential(TIMES.end, a, b)

    def grouped(a, b):
        return np.log(np.diff(exponential(np.append(0, t), a, b))).sum() - exponential(t[-1], a, b)

    for loglik in exact, grouped:
        (a, b), highest = maximised(loglik, (35, 0.005))
        printed = [{"Model": "GO", "a": a, "b": b, "lnL": highest}]
        check, ledger = checked(printed, TIMES, method="maximum-likelihood")
        assert set(ledger["verdict"]) == {"reproduced"}
        assert (
            f"by the {loglik.__name__} likelihood"
            in check.answers["Are the estimates the best fit?"]
        )


def test_the_end_of_observation_may_or_may_not_count_as_a_point():
    data = srglib.FailureTimes(TIMES.times, end=900)
    failures = sse(exponential, (35, 0.005), data.times, np.arange(1, data.total + 1))
    with_the_end = failures + (exponential(900, 35, 0.005) - data.total) ** 2
    for value in failures, with_the_end:
        _, ledger = checked([{"Model": "GO", "a": "35.000", "b": "0.0050000", "SSE": value}], data)
        assert ledger["verdict"].iloc[-1] == "reproduced"
        assert ("end of observation" in ledger["note"].iloc[-1]) == (value == failures)


def test_a_curve_that_starts_above_zero_may_be_counted_from_its_start():
    curve = 45 / (1 + 9 * exp(-0.3 * T)) - 4.5
    own = {"Mine": lambda t, a, b, c: a / (1 + c * exp(-b * t))}
    estimates = {"a": "45.000", "b": "0.30000", "c": "9.0000"}
    _, ledger = checked(
        [{"Model": "Mine", **estimates, "SSE": (curve - Y) @ (curve - Y)}], models=own
    )
    assert ledger["note"].iloc[-1].endswith("the printed estimates (counted from m(0)).")


def test_rounding_of_the_estimates_is_allowed_for_but_no_more():
    value = sse(delayed, (47.4, 0.214))
    assert value > 1.3 * sse(delayed, (47, 0.21))
    for a, b, verdict in ("47", "0.21", "not-checkable"), ("47.00", "0.2100", "differs"):
        _, ledger = checked([{"Model": "DSS", "a": a, "b": b, "SSE": value}])
        assert ledger["verdict"].iloc[-1] == verdict
        assert float(ledger["recomputed"].iloc[-1]) == pytest.approx(sse(delayed, (47, 0.21)), 1e-4)

    value = sse(delayed, (100.045, 0.2))
    assert value > 1.0015 * sse(delayed, (100, 0.2))
    _, ledger = checked([{"Model": "DSS", "a": "100.0", "b": "0.200000", "SSE": value}])
    assert ledger["verdict"].iloc[-1] == "reproduced"
    assert ledger["note"].iloc[-1].endswith("once their rounding is allowed for.")


def test_a_criterion_may_be_rounded_or_cut_off():
    value = sse(delayed, BEST) / 19
    assert 0.978 < value < 0.98
    for printed, verdict in ("0.98", "reproduced"), ("0.97", "reproduced"), ("0.99", "differs"):
        assert checked([{"Model": "DSS", "MSE": printed}])[1]["verdict"].item() == verdict


def test_on_a_flat_ridge_the_fit_decides_and_not_the_digits():
    a, b = by_squares(exponential)
    for product, verdict in (a, "reproduced"), (1.1 * a, "differs"):
        printed = {"Model": "Yamada exponential", "a": product * 1e5, "r": "1.0000e-5", "β": b}
        _, ledger = checked([printed])
        assert ledger["verdict"].iloc[0] == verdict


def test_an_estimate_outside_our_range_is_not_thereby_wrong():
    data = srglib.load("sys1g")
    t, y = data.points
    best = optimize.curve_fit(exponential, t, y, (-30, -0.02))[0]
    for params, verdict in (
        (best, "reproduced"),
        (best * [1.05, 1], "not-checkable"),
        ((-900.5, -0.1005), "differs"),
    ):
        _, ledger = checked([{"Model": "GO", "a": params[0], "b": params[1]}], data)
        assert set(ledger["verdict"]) == {verdict}


def test_the_user_can_say_which_points_were_fitted_and_on_which_clock():
    effort = np.cumsum(DATA.effort)
    a, b = by_squares(delayed, effort[:12], Y[:12])
    fitted, later = (sse(delayed, (a, b), effort[i], Y[i]) for i in (slice(12), slice(12, None)))
    printed = [{"Model": "DSS", "a": a, "b": b, "SSE (fit)": fitted, "SSE (predict)": later}]
    check, ledger = checked(printed, points=12, clock="effort")
    assert set(ledger["verdict"]) == {"reproduced"}
    assert "on the held-out points" in ledger["note"].iloc[-1]
    assert len(check.predictions) == 7
    assert set(checked(printed, points=12)[1]["verdict"]) == {"differs"}
    with pytest.raises(DataError, match="has only 19"):
        checked(printed, points=20)


def test_an_own_formula_is_fitted_and_an_unknown_criterion_is_not_judged():
    printed = [row("Proposed", delayed, BEST, Score="7.5")]
    _, ledger = checked(printed, models={"Proposed": delayed})
    assert ledger["verdict"].tolist() == ["reproduced"] * 3 + ["not-checkable"]


def test_an_own_ledger_is_read_from_a_file_as_people_save_it(tmp_path):
    path = tmp_path / "their-claims.csv"
    path.write_text("Key;Item;Quantity;Printed\nsse;Table 2;SSE;13,60\n\nbest;Text;Best;ours\n")
    ledger = Ledger(path, title="Someone (2020)")
    ledger.number("sse", 13.599)
    assert ledger.table()[["paper", "printed", "verdict", "finding"]].to_numpy().tolist() == [
        ["Someone (2020)", "13.60", "reproduced", "Table 2"],
        ["Someone (2020)", "ours", "not-checkable", "Text"],
    ]
    assert Ledger(str(path.with_suffix(""))).paper == "their-claims"
    with pytest.raises(DataError, match="prints no number"):
        ledger.number("best", 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no such file"),
        ("key,printed\na,1", "No row names the columns"),
        ("key,item,quantity,printed\na,T,q,1\na,T,q,2", "a key of its own"),
        ("key,item,quantity,printed,kind\na,T,q,1,cited", "'cited' is no kind"),
    ],
)
def test_a_bad_ledger_gets_one_clear_message(tmp_path, text, message):
    if text:
        (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(DataError, match=message):
        Ledger(tmp_path / "mine.csv")

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.special import rel_entr

import srglib
from srglib import DataError, Revisions
from srglib.legacy import fuzzy, inputs
from srglib.legacy.helpers import weighted_score
from srglib.revisions import model, planning, procedure, rivals

TRUTH = np.array([0.4, 0.95, 0.03, -0.02, 0.002])
SIZES = np.random.default_rng(0).poisson([2, 0.7, 3], (61, 3))


def simulated(runs, seed=0):
    """A table of 61 rows drawn from the generic model with the parameters in `TRUTH`."""
    failures = np.random.default_rng(seed).binomial(runs, 1 - model.reliability(TRUTH, SIZES[1:]))
    return Revisions(
        np.full(61, runs), failures, dict(zip(["fixes", "features", "other"], SIZES.T, strict=True))
    )


def test_the_product_solves_the_recurrence():
    gains = SIZES @ TRUTH[2:]
    assert model.reliability(TRUTH, SIZES) == pytest.approx(
        model.recurrence(0.4, gains, gains * 0.05 / 0.95)
    )


def test_derivatives_agree_with_differences():
    data = simulated(100)
    problem = SIZES[1:], data.runs - data.failures, data.failures
    gradient, hessian = model.slopes(TRUTH, *problem)
    assert gradient == pytest.approx(
        optimize.approx_fprime(TRUTH, model.loglik, 1e-9, *problem), rel=1e-3
    )
    assert hessian == pytest.approx(
        optimize.approx_fprime(TRUTH, lambda t: model.slopes(t, *problem)[0], 1e-9), rel=1e-5
    )


@pytest.mark.parametrize("method", ["maximum-likelihood", "relative-entropy", "auto"])
def test_known_parameters_are_recovered(method):
    fit = srglib.fit(simulated(10**7), "generic", method=method)
    assert (fit.status, list(fit.params.values())) == ("ok", pytest.approx(TRUTH, abs=5e-4))
    assert fit.loglik == pytest.approx(
        stats.binom.logpmf(fit.data.failures, 10**7, 1 - fit.reliability()).sum()
    )


def test_no_global_search_does_better_on_a_rugged_table():
    data = srglib.load("oxc")
    fit = srglib.fit(data, "generic")
    problem = data.sizes[1:], data.runs - data.failures, data.failures
    bounds = [(0, 0.3), (0.5, 1)] + [(-0.03, 0.03)] * 3
    best = optimize.differential_evolution(
        lambda t: min(-model.loglik(t, *problem), 1e9), bounds, tol=1e-7, rng=0, polish=False
    )
    assert model.loglik(np.array(list(fit.params.values())), *problem) >= -best.fun - 1e-3


def test_relative_entropy_is_least_at_its_estimate():
    data = srglib.load("oxc")
    rate = 1 - data.failures / data.runs

    def entropy(theta):
        P = model.reliability(theta, np.ones((data.end, 1)))
        return np.sum(rel_entr(rate, P) + rel_entr(1 - rate, 1 - P))

    best = optimize.minimize(
        entropy, [0.1, 0.6, 0.03], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}
    )
    assert list(
        srglib.fit(data, "constant", method="relative-entropy").params.values()
    ) == pytest.approx(best.x, abs=1e-5)


def test_the_paper_s_procedure_climbs_near_the_optimum_of_an_easy_table():
    levels = model.reliability([0.3, 0.9, 0.2], np.ones((20, 1)))
    data = Revisions(np.full(21, 1000), np.round(1000 * (1 - levels)))
    fit = srglib.fit(data, "constant", method="paper")
    assert list(fit.params.values()) == pytest.approx([0.3, 0.9, 0.2], abs=0.005)
    assert fit.loglik <= srglib.fit(data, "constant").loglik


def test_eq_13_chooses_the_criterion():
    falling = Revisions([10, 20, 40, 80], [1, 4, 12, 32])
    assert procedure.shows_growth(falling, as_printed=True)
    assert srglib.fit(falling, "constant", method="auto").method == "relative-entropy"
    assert srglib.fit(simulated(100), "constant", method="auto").method == "maximum-likelihood"


# One row of a table: its runs, the share that fail, and the sizes of its fixes and features.
ROW = st.tuples(
    st.sampled_from([0, 1, 10, 1000]),
    st.sampled_from([0, 0, 0.1, 0.5, 1]),
    st.integers(0, 9),
    st.integers(0, 3),
)


@given(st.lists(ROW, min_size=4, max_size=10))
def test_any_table_gives_reliabilities_within_bounds_or_a_message(rows):
    runs, share, fixes, features = np.transpose([(10, 0.5, 0, 0), *rows])
    data = Revisions(runs, np.round(runs * share), {"fixes": fixes, "features": features})
    try:
        fit = srglib.fit(data, "generic")
    except DataError as error:
        assert "Use" in str(error)
        return
    flat = stats.binom.logpmf(data.failures, data.runs, data.total / data.runs.sum()).sum()
    assert ((fit.reliability() >= 0) & (fit.reliability() <= 1)).all()
    assert fit.loglik >= flat - 1e-6
    assert planning.outlook(fit, 5).stack().between(0, 1).all()


def test_unidentifiable_classes_and_boundaries_are_reported():
    base = simulated(500)
    fixes, features, _ = SIZES.T
    sizes = {"fixes": fixes, "features": features, "both": fixes + 2 * features, "docs": 0 * fixes}
    fit = srglib.fit(Revisions(base.runs, base.failures, sizes), "generic")
    assert list(fit.params) == ["p0", "p_inf", "a_fixes", "a_features"]
    assert "collinear with fixes, features" in fit.dropped["both"]
    assert "docs never occurs" in repr(fit)
    edge = srglib.fit(srglib.load("nova"), "constant")
    assert (edge.status, edge.limit, edge.params["p_inf"]) == ("limit", "p_inf = 1", 1)


def test_sigma_matches_the_scatter_of_refits():
    fits = [srglib.fit(simulated(500, seed), "generic") for seed in range(60)]
    scatter = np.std([fit.reliability() for fit in fits], axis=0)
    assert np.mean([fit.sigma("none") for fit in fits], axis=0) == pytest.approx(scatter, rel=0.3)


def test_the_check_of_fit_accepts_binomial_rows_and_rejects_real_ones():
    assert srglib.fit(simulated(200), "generic").goodness(replicates=40).cvm_p > 0.05
    real = srglib.fit(srglib.load("oxc"), "generic")
    assert real.goodness(replicates=40).cvm_p < 0.03
    assert real.sigma("serial")[-1] > real.sigma("dispersion")[-1] > 4 * real.sigma("none")[-1]


def test_planning_agrees_with_eq_26_and_knows_the_ceiling():
    levels = model.reliability([0.3, 0.9, 0.05], np.ones((20, 1)))
    fit = srglib.fit(Revisions(np.full(21, 10**6), np.round(10**6 * (1 - levels))), "constant")
    plan = srglib.plan(fit, 0.85)
    assert (
        plan.low
        <= plan.revisions
        == planning.revisions_needed(levels[-1], 0.85, 0.05, 0.9)
        == 24
        <= plan.high
    )
    assert srglib.plan(fit, 0.5).answer == "already met"
    above = srglib.plan(fit, 0.95)
    assert (above.answer, above.revisions, above.chance) == ("above the ceiling", np.inf, 0)


@pytest.mark.parametrize("start", ["fitted", "observed"])
def test_a_plan_s_interval_holds_when_the_ceiling_is_uncertain(start):
    levels = model.reliability([0.6, 0.99, 0.05], np.ones((100, 1)))
    truth, held = np.argmax(levels >= 0.95) - 15, 0
    for failures in np.random.default_rng(1).binomial(200, 1 - levels[:16], (30, 16)):
        plan = srglib.plan(
            srglib.fit(Revisions([200] * 16, failures), "constant"), 0.95, start=start
        )
        held += plan.low <= truth <= plan.high
    assert held >= 24


def test_the_outlook_s_band_is_the_profile_likelihood_s():
    levels = model.reliability([0.6, 0.95, 0.08], np.ones((15, 1)))
    data = Revisions([500] * 16, np.round(500 * (1 - levels)))
    fit = srglib.fit(data, "constant")
    grid = np.stack(np.mgrid[0.56:0.64:60j, 0.85:1:90j, 0.05:0.12:90j], axis=-1).reshape(-1, 3)
    paths = model.reliability(grid, np.ones((35, 1)))
    loglik = (
        np.log(paths[:, :16]) @ (500 - data.failures) + np.log(1 - paths[:, :16]) @ data.failures
    )
    # 2.706 is the 90% point of χ² with one degree of freedom.
    inside = paths[loglik > loglik.max() - 2.706 / 2 * fit.inflation(), -1]
    last = planning.outlook(fit, 20).iloc[-1]
    assert [last["low"], last["high"]] == pytest.approx([inside.min(), inside.max()], abs=0.002)


def test_the_trend_in_size_recovers_a_quadratic():
    j = np.arange(1, 11)
    assert planning.size_trend(3 + 2 * j + 0.5 * j**2) == pytest.approx([3, 2, 0.5])


def test_rivals_and_their_blindness_to_the_future():
    stages = np.arange(1, 7)
    exact = Revisions(np.full(6, 600), np.round(600 * (0.1 + 0.6 / stages)))
    assert rivals.lapadula(exact, np.array([9])) == pytest.approx(0.84)
    data, other = simulated(200), simulated(200, seed=1)
    failures = np.where((np.arange(61) > 30) & (np.arange(61) != 40), other.failures, data.failures)
    changed = Revisions(data.runs, failures, dict(zip(data.classes, SIZES.T, strict=True)))
    pd.testing.assert_frame_equal(
        rivals.rolling_errors(data, [30], 10), rivals.rolling_errors(changed, [30], 10)
    )


def test_a_profile_regression_recovers_each_class():
    mixes = pd.DataFrame(np.random.default_rng(0).dirichlet([1, 1, 1], 8), columns=list("abc"))
    assert list(inputs.fit_profile(mixes, mixes @ [0.9, 0.8, 0.5]).params) == pytest.approx(
        [0.9, 0.8, 0.5]
    )
    with pytest.raises(DataError, match="Row 1 of frequencies"):
        inputs.fit_profile(2 * mixes, np.ones(8))


def test_eq_41_sums_the_weights():
    assert list(weighted_score([[True, False, True], [False, True, False]], [1, 2, 4])) == [5, 2]


@given(st.lists(st.floats(0, 1), min_size=1, max_size=7))
def test_the_fuzzy_shortcut_equals_the_max_min(grades):
    searched = fuzzy.relevant_revisions_by_search(grades)
    peak, height = fuzzy.most_credible(grades)
    assert fuzzy.relevant_revisions(grades) == pytest.approx(searched)
    assert searched[peak] == searched.max() == height


def test_the_paper_s_fuzzy_example():
    membership = fuzzy.relevant_revisions([0, 0.4, 0.2, 1, 0.9])
    levels, grades = fuzzy.extend([0.31, 0.69, 0.97, 0.98], membership[1:5])
    assert list(fuzzy.alpha_cut(levels, grades, 0.4)) == [0.69, 0.97]
    assert len(fuzzy.alpha_cut(levels, grades, 0.1)) == 4
    with pytest.raises(DataError, match=r"Row 2 of grades: 1\.2 is outside"):
        fuzzy.relevant_revisions([0.5, 1.2])


@pytest.mark.parametrize("failures", [20, 25, 40, 50])
def test_a_suite_that_never_changes_gets_no_correction_from_rounding(failures):
    assert srglib.fit(srglib.Revisions([200] * 8, [failures] * 8), "constant").inflation() == 1

"""Fit a model of the pass rate to a table of revisions.

Equation numbers are those of Markov et al. (2018). `srglib.revisions.model` defines the symbols.
"""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import gammaln

from srglib.errors import DataError, one_of
from srglib.phrases import joined
from srglib.records import Array, Revisions, Seed
from srglib.revisions import procedure
from srglib.revisions.model import binomial_kernel, loglik, reliability
from srglib.revisions.result import RevisionFit, size_matrix
from srglib.revisions.search import Problem, maximise

# For each model: the formula for the efficiency of revision j, and a list of the parameters.
# kᵢⱼ is the size of the revision's changes of class i.
FORMULAS = {
    "constant": ("a", "p0, p_inf, a"),
    "bigeminal": ("a₁k₁ⱼ + a₂k₂ⱼ", "p0, p_inf, an efficiency for fixes and one for features"),
    "generic": ("Σ aᵢkᵢⱼ", "p0, p_inf, an efficiency for each class"),
}
DESCRIPTION = (
    "Markov, Barabanov and Tsirlov (2018). The pass rate starts at `p0` and approaches the ceiling "
    "`p_inf`. Revision j has the efficiency Aⱼ, and kᵢⱼ is the size of its changes of class i. A "
    "class with a negative efficiency does harm."
)
MODELS = tuple(FORMULAS)
METHODS = ("maximum-likelihood", "relative-entropy", "auto", "paper")

_EDGE = 1e-6  # an estimate this close to a boundary of the allowed region counts as lying on it


def models_for(data: Revisions) -> list[str]:
    """The names of the models that can be fitted with this table's classes of change.

    With exactly two classes the generic model equals the bigeminal one, so it is left out.
    """
    classes = len(data.classes)
    names = ["constant"]
    if classes >= 2:
        names.append("bigeminal")
    if classes not in (0, 2):  # with two classes it is the bigeminal model
        names.append("generic")
    return names


def fit_revisions(
    data: Revisions,
    name: str,
    *,
    method: str = METHODS[0],
    classes: Sequence[str] | None = None,
    rng: Seed = 0,
) -> RevisionFit:
    """Fit the named model to a table of revisions. `srglib.fit` describes the options.

    1. Leave out any class of change whose effect the table cannot show.
    2. Maximise the likelihood, by our own search or by the paper's procedure.
    3. If the result is no better than a constant pass rate, report that constant instead.
    4. Give the status "limit" to a fit that lies on a boundary of the allowed parameters.
    """
    one_of("revision model", name, MODELS)
    one_of("method", method, METHODS)
    kept, dropped = _identifiable(data, _classes(data, name, classes))
    sizes = size_matrix(data, kept)
    n_params = 2 + sizes.shape[1]  # P₀, P∞ and the efficiencies
    _require_rows(data, name, n_params)

    criterion = _criterion(data, method)
    weights = np.ones(len(data.runs))
    if criterion == "relative-entropy":  # Eq. 12 is the likelihood with every row weighted alike
        weights /= np.maximum(data.runs, 1)
    problem = Problem(sizes, weights * (data.runs - data.failures), weights * data.failures)
    notes = [f"{change} {reason}" for change, reason in dropped.items()]
    result = partial(
        RevisionFit,
        data=data,
        model=name,
        method="paper" if method == "paper" else criterion,
        n_params=n_params,
        classes=kept,
        dropped=dropped,
    )

    if method == "paper":
        theta, sweeps = procedure.stepwise_ascent(*problem, rng)
        notes.append(f"{criterion} by stepwise ascent, {sweeps} sweeps")
        if sweeps in (0, procedure.MOST_SWEEPS):
            why = "its stopping rule was never met" if sweeps else "Eq. 11's box has no valid start"
            return result(status="failed", note=why)
    else:
        theta = maximise(*problem)

    pass_rate, constant_loglik = _constant_fit(problem)
    # A gain of less than 1e-4 in log-likelihood is within the error of the search.
    if method != "paper" and loglik(theta, *problem) < constant_loglik + 1e-4 * weights.mean():
        # The model divides by the ceiling, so the ceiling must not be exactly 0.
        theta = np.append([pass_rate, max(pass_rate, 1e-300)], np.zeros(n_params - 2))
        edges, params = ["constant reliability"], {"p0": pass_rate}
    else:
        theta, edges = _on_edges(theta, sizes)
        efficiencies = [f"a_{change}" for change in kept] or ["a"]
        params = dict(zip(["p0", "p_inf", *efficiencies], map(float, theta), strict=True))
    if edges:
        notes.insert(0, f"the best fit lies on a boundary: {' and '.join(edges)}")
    return result(
        status="limit" if edges else "ok",
        limit=" and ".join(edges) or None,
        params=params,
        loglik=_binomial_loglik(data, reliability(theta, sizes)),
        note=joined(*notes),
        _theta=theta,
        _weights=weights,
    )


def _require_rows(data: Revisions, name: str, n_params: int) -> None:
    """Raise `DataError` if the table has fewer tested rows than the model has parameters."""
    tested = np.count_nonzero(data.runs)
    if tested < n_params:
        raise DataError(
            f"The {name} model has {n_params} parameters and the table has only {tested} tested "
            f"rows. Use a simpler model, or collect at least {n_params}."
        )


def _criterion(data: Revisions, method: str) -> str:
    """The criterion that a method fits by: "maximum-likelihood" or "relative-entropy".

    The methods "auto" and "paper" choose by the paper's test for growth (Eq. 13). They use maximum
    likelihood if the pass rate grows, and relative entropy otherwise.
    """
    if method in ("auto", "paper"):
        return "maximum-likelihood" if procedure.shows_growth(data) else "relative-entropy"
    return method


def _constant_fit(problem: Problem) -> tuple[float, float]:
    """The best single pass rate for all revisions, and the log-likelihood that it gives."""
    _, passes, failures = problem
    rate = float(passes.sum() / (passes + failures).sum())
    return rate, binomial_kernel(rate, passes, failures)


def _classes(data: Revisions, name: str, chosen: Sequence[str] | None) -> tuple[str, ...]:
    """The classes of change that the named model will use, such as fixes and features.

    A choice by the user is checked. Without one, the constant model uses no classes, the bigeminal
    model uses two, and the generic model uses all that the table has.
    """
    if name == "constant":
        if chosen:
            raise DataError("The constant model has no classes. Use bigeminal or generic.")
        return ()
    if chosen is None:
        # The paper's two classes are corrections and new functions, so names that contain "fix"
        # or "feat" come first. The others keep the table's order.
        ranked = sorted(data.classes, key=lambda one: not re.search("fix|feat", one.lower()))
        chosen = ranked[:2] if name == "bigeminal" else data.classes
    chosen = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
    for change in chosen:
        one_of("class of change", change, data.classes)
    if not chosen or (name == "bigeminal" and len(chosen) != 2):
        needs = "two classes" if name == "bigeminal" else "at least one class"
        raise DataError(
            f"The {name} model needs {needs} of change and got {len(chosen)}. Add columns of "
            "sizes, such as fixes and features, or use the constant model."
        )
    return tuple(chosen)


def _identifiable(
    data: Revisions, classes: tuple[str, ...]
) -> tuple[tuple[str, ...], dict[str, str]]:
    """Split the classes of change into those whose effects can be estimated, and the rest.

    A class is dropped if it never occurs, or if its sizes are a linear combination of those of the
    classes already kept. Returns the kept classes, and the reason for dropping each other one.
    """
    kept: tuple[str, ...] = ()
    dropped = {}
    for change in classes:
        sizes = size_matrix(data, (*kept, change))
        if not sizes[:, -1].any():
            dropped[change] = "never occurs, so its effect is unknown"
        elif np.linalg.matrix_rank(sizes / np.linalg.norm(sizes, axis=0), tol=1e-8) <= len(kept):
            dropped[change] = f"is collinear with {', '.join(kept)}, which carries its effect"
        else:
            kept += (change,)
    if classes and not kept:
        raise DataError("No class of change occurs after the baseline. Use the constant model.")
    return kept, dropped


def _on_edges(theta: Array, sizes: Array) -> tuple[Array, list[str]]:
    """Find the boundaries of the allowed region on which the fitted parameters lie.

    Returns the parameters and a description of each such boundary. The search can only approach a
    boundary, so a ceiling that is very nearly 1 is returned as exactly 1 where that is safe.
    """
    chances = reliability(theta, sizes)
    touches = {
        "p_inf = 1": 1 - theta[1] < _EDGE,
        "p0 = 0": theta[0] < _EDGE,
        "p0 = p_inf": theta[1] - theta[0] < _EDGE,
        "one revision reaches the ceiling": (1 - sizes @ theta[2:] / theta[1]).min() < 100 * _EDGE,
        "reliability falls to 0": chances[1:].min() < _EDGE <= theta[0],
    }
    snapped = np.concatenate([theta[:1], [1.0], theta[2:]])
    # Rounding the ceiling up is safe only if no fitted reliability is at or next to 0 or 1, where a
    # tiny change can alter the likelihood greatly.
    if touches["p_inf = 1"] and reliability(snapped, sizes).min() > 0 and chances.max() < 1 - 1e-4:
        theta = snapped
    return theta, [edge for edge, touched in touches.items() if touched]


def _binomial_loglik(data: Revisions, chances: Array) -> float:
    """The full log-likelihood of the table, binomial coefficients included.

    `chances` gives the chance that a run passes in each row.
    """
    passes = data.runs - data.failures
    ways = gammaln(data.runs + 1) - gammaln(passes + 1) - gammaln(data.failures + 1)
    return float(ways.sum()) + binomial_kernel(chances, passes, data.failures)

"""Fit a run-based model to a table of revisions."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from srglib.errors import DataError, one_of
from srglib.records import Array, Revisions, Seed
from srglib.revisions import procedure
from srglib.revisions.model import loglik, reliability
from srglib.revisions.result import RevisionFit, design
from srglib.revisions.search import maximise

# What revision j gains, given the size kᵢⱼ of each class of change, and the model's parameters.
FORMULAS = {
    "constant": ("a", "p0, p_inf, a"),
    "bigeminal": ("a₁k₁ⱼ + a₂k₂ⱼ", "p0, p_inf, an efficiency for fixes and one for features"),
    "generic": ("Σ aᵢkᵢⱼ", "p0, p_inf, an efficiency for each class"),
}
MODELS = tuple(FORMULAS)
METHODS = ("maximum-likelihood", "relative-entropy", "auto", "paper")

_EDGE = 1e-6


def models_for(data: Revisions) -> list[str]:
    """The models that this table's classes allow, less any that would repeat another."""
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
    """Fit the named model. `srglib.fit` describes the options."""
    one_of("revision model", name, MODELS)
    one_of("method", method, METHODS)
    kept, dropped = _identifiable(data, _classes(data, name, classes))
    sizes = design(data, kept)
    size, tested = 2 + sizes.shape[1], np.count_nonzero(data.runs)
    if tested < size:
        raise DataError(
            f"The {name} model has {size} parameters and the table has only {tested} tested "
            f"rows. Use a simpler model, or collect at least {size}."
        )
    by_entropy = method == "relative-entropy" or (
        method in ("auto", "paper") and not procedure.shows_growth(data)
    )
    # Relative entropy (Eq. 12) is the likelihood with every row given the same weight.
    weights = 1 / np.maximum(data.runs, 1) if by_entropy else np.ones(len(data.runs))
    problem = sizes, weights * (data.runs - data.failures), weights * data.failures
    notes = [f"{change} {reason}" for change, reason in dropped.items()]
    about = {"data": data, "model": name, "n_params": size, "classes": kept, "dropped": dropped}
    about["method"] = "paper" if method == "paper" else METHODS[by_entropy]

    if method == "paper":
        theta, sweeps = procedure.stepwise_ascent(*problem, rng)
        notes.append(f"{METHODS[by_entropy]} by stepwise ascent, {sweeps} sweeps")
        if sweeps in (0, procedure.MOST_SWEEPS):
            why = "its stopping rule was never met" if sweeps else "Eq. 11's box has no valid start"
            return RevisionFit(**about, status="failed", note=why)
    else:
        theta = maximise(*problem)

    overall = problem[1].sum() / (problem[1] + problem[2]).sum()
    flat = np.sum(xlogy(problem[1], overall) + xlog1py(problem[2], -overall))
    names = ["p0", "p_inf", *([f"a_{change}" for change in kept] or ["a"])]
    if method != "paper" and loglik(theta, *problem) < flat + 1e-4 * weights.mean():
        theta = np.append([overall, max(overall, 1e-300)], np.zeros(size - 2))
        edges, params = ["constant reliability"], {"p0": float(overall)}
    else:
        theta, edges = _on_edges(theta, sizes)
        params = dict(zip(names, map(float, theta), strict=True))
    if edges:
        notes.insert(0, f"the best fit lies on a boundary: {' and '.join(edges)}")
    return RevisionFit(
        **about,
        status="limit" if edges else "ok",
        limit=" and ".join(edges) or None,
        params=params,
        loglik=_binomial_loglik(data, reliability(theta, sizes)),
        note="; ".join(notes),
        _theta=theta,
        _weights=weights,
    )


def _classes(data: Revisions, name: str, chosen: Sequence[str] | None) -> tuple[str, ...]:
    if name == "constant":
        if chosen:
            raise DataError("The constant model has no classes. Use bigeminal or generic.")
        return ()
    if chosen is None:
        # The paper's two classes are corrections and new functions. Failing those, the first two.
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
    """The classes whose effects the table can tell apart, and why each other one is left out."""
    kept: tuple[str, ...] = ()
    dropped = {}
    for change in classes:
        sizes = design(data, (*kept, change))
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
    """θ with a ceiling next to 1 set to 1, and the edges of the allowed region that it touches."""
    levels = reliability(theta, sizes)
    touches = {
        "p_inf = 1": 1 - theta[1] < _EDGE,
        "p0 = 0": theta[0] < _EDGE,
        "p0 = p_inf": theta[1] - theta[0] < _EDGE,
        "one revision reaches the ceiling": (1 - sizes @ theta[2:] / theta[1]).min() < 100 * _EDGE,
        "reliability falls to 0": levels[1:].min() < _EDGE <= theta[0],
    }
    snapped = np.concatenate([theta[:1], [1.0], theta[2:]])
    if touches["p_inf = 1"] and reliability(snapped, sizes).min() > 0 and levels.max() < 1 - 1e-4:
        theta = snapped
    return theta, [edge for edge, touched in touches.items() if touched]


def _binomial_loglik(data: Revisions, levels: Array) -> float:
    passes = data.runs - data.failures
    ways = gammaln(data.runs + 1) - gammaln(passes + 1) - gammaln(data.failures + 1)
    return float(np.sum(ways + xlogy(passes, levels) + xlog1py(data.failures, -levels)))

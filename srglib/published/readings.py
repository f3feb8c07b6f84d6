"""What a paper may have meant by each criterion: every natural reading, and its value."""

import numpy as np

from srglib.fitting.criteria import error_measures
from srglib.fitting.field_criteria import field_criteria
from srglib.published import wording
from srglib.published.refits import Evaluated
from srglib.records import Array, Failures, FailureTimes

OF_LIKELIHOOD = "loglik", "deviance", "aic", "aicc", "bic"
HIGHER_IS_BETTER = "r_squared", "adjusted_r_squared", "loglik"
_WITHOUT_THE_END = "without the end of observation as a point"


@np.errstate(all="ignore")
def readings(
    heading: str, curves: Evaluated, k: int, whole: Failures, fitted: Failures
) -> dict[str, Array]:
    """A criterion's value for each curve, under each reading by name. The usual one comes first.

    `k` is the number of parameters, and `fitted` the part of the `whole` record that was fitted.
    A heading that speaks of the fit, or of prediction, is read only on such points. There is no
    reading of a prediction if all the points were fitted, nor of its likelihood.
    """
    criterion, about = wording.criterion_for(heading), wording.points_of(heading)
    assert criterion is not None
    if criterion == "n_params":
        return {"": np.array([k])}
    if about == "held out" and (criterion in OF_LIKELIHOOD or fitted.end >= whole.end):
        return {}
    times, seen = whole.points
    windows = {} if about == "held out" else {"": times <= fitted.end}
    if fitted.end < whole.end and about != "fitted":
        windows["on the held-out points"] = times > fitted.end
        windows["on all the points"] = times > -1
    # We count the end of a record of failure times as a point, as `compare` does. It is no failure,
    # and many papers leave it out.
    if isinstance(whole, FailureTimes) and len(times) > whole.total:
        is_a_failure = np.arange(len(times)) < whole.total
        windows |= {
            ", ".join(filter(None, [name, _WITHOUT_THE_END])): within & is_a_failure
            for name, within in windows.items()
            if within[-1]
        }
    if criterion in OF_LIKELIHOOD:
        errors = curves.mean - seen
        found = _of_likelihood(criterion, curves.logliks, k, errors[:, windows[""]], fitted.total)
        if _WITHOUT_THE_END in windows:
            errors = errors[:, windows[_WITHOUT_THE_END]]
            others = _of_likelihood(criterion, curves.logliks, k, errors, fitted.total)
            found |= {
                f"{name}, {_WITHOUT_THE_END}": values
                for name, values in others.items()
                if not any(likelihood in name for likelihood in curves.logliks)
            }
        return found

    means = {"": curves.mean}
    if curves.start is not None:
        means["counted from m(0)"] = curves.mean - curves.start
    return {
        ", ".join(filter(None, [formula, window, origin])): values
        for window, within in windows.items()
        for origin, mean in means.items()
        if within.any()
        for formula, values in _of_errors(criterion, seen[within], mean[:, within], k).items()
    }


def _of_errors(criterion: str, seen: Array, mean: Array, k: int) -> dict[str, Array]:
    """The readings of a criterion that is computed from the errors of the cumulative failures."""
    n, ours, usual = len(seen), field_criteria(seen, mean, k), error_measures(seen, mean)
    spare = np.float64(n - k) if n > k else np.nan
    sse, bias, r_squared = ours["sse"], ours["bias"], ours["r_squared"]
    spreads = {
        "over n − 1": ours["variation"],
        "over n": usual["variance_yakovyna"],
        # Several papers subtract the bias from errors of the opposite sign.
        "with the bias added to the errors": np.sqrt((sse + 3 * n * bias**2) / np.float64(n - 1)),
    }
    return {
        "mse": {"over n": sse / n, "over n − k": sse / spare},
        "rmse": {"over n": np.sqrt(sse / n), "over n − k": np.sqrt(sse / spare)},
        "mae": {"over n": ours["sae"] / n, "over n − k": ours["sae"] / spare},
        "mape": {"in per cent": usual["mape"], "as a share": usual["mape"] / 100},
        "theil": {"in per cent": ours["theil"], "as a share": ours["theil"] / 100},
        "bias": {"fitted minus observed": bias, "observed minus fitted": -bias},
        "variation": spreads | {"as a variance": ours["variation"] ** 2},
        "rmspe": {name: np.hypot(bias, spread) for name, spread in spreads.items()},
        "r_squared": {"": r_squared, "in per cent": 100 * r_squared},
        "adjusted_r_squared": {
            "over n − k − 1": ours["adjusted_r_squared"],
            "over n − k": 1 - (1 - r_squared) * (n - 1) / spare,
            "over n − k − 1, in per cent": 100 * ours["adjusted_r_squared"],
        },
    }.get(criterion) or {"": ours[criterion]}


def _of_likelihood(
    criterion: str, logliks: dict[str, Array], k: int, errors: Array, failures: int
) -> dict[str, Array]:
    """The readings of the log-likelihood, or of a criterion that is built on it."""
    n, sse = errors.shape[1], np.sum(errors**2, axis=1)
    logliks = {f"by {name}": values for name, values in logliks.items()} | {
        "by normal errors": -n / 2 * (np.log(2 * np.pi * sse / n) + 1),
        "from n·ln(SSE/n)": -n / 2 * np.log(sse / n),
        "from n·ln SSE": -n / 2 * np.log(sse),
    }
    if criterion in ("loglik", "deviance"):
        factor = 1 if criterion == "loglik" else -2
        signs = {"": factor, ", with its sign turned": -factor}
        return {
            name + how: sign * one for how, sign in signs.items() for name, one in logliks.items()
        }
    sizes = {"": n} if n == failures else {", with n points": n, ", with n failures": failures}
    penalties = {
        "aic": {"": 2 * k},
        "aicc": {how: 2 * k * size / np.float64(size - k - 1) for how, size in sizes.items()},
        "bic": {how: k * np.log(size) for how, size in sizes.items()},
    }[criterion]
    return {
        name + how: cost - 2 * one
        for how, cost in penalties.items()
        for name, one in logliks.items()
    }

"""The criteria by which the field's papers compare growth models in their tables."""

import numpy as np
from numpy.typing import ArrayLike

from srglib.fitting.criteria import error_measures
from srglib.records import Array

# With a criterion of the second kind, higher is better.
ERRORS = (
    "sse", "mse", "mse_n_minus_k", "rmse", "sae", "mae", "prr", "pp", "theil", "bias", "variation",
    "rmspe", "meop", "pc", "mape",
)  # fmt: skip
SHARES_EXPLAINED = "r_squared", "adjusted_r_squared"


@np.errstate(all="ignore")
def field_criteria(observed: ArrayLike, fitted: ArrayLike, n_params: int) -> dict[str, Array]:
    """Return the criteria by which papers compare growth models, by name. `compare` defines them.

    They are taken along the last axis. A ratio leaves out the points at which it divides by 0.
    """
    seen, model = np.broadcast_arrays(np.asarray(observed, float), np.asarray(fitted, float))
    usual, error, n = error_measures(seen, model), model - seen, seen.shape[-1]
    # The degrees of freedom, or NaN where the parameters leave none.
    spare, spare_of_mean = (
        left if left > 0 else np.nan for left in (n - n_params, n - n_params - 1)
    )
    return {name: usual[name] for name in ("mse", "rmse", "mae", "bias", "r_squared")} | {
        "sse": n * usual["mse"],
        "mse_n_minus_k": n * usual["mse"] / spare,
        "sae": n * usual["mae"],
        "prr": np.sum(np.where(model != 0, error / model, 0) ** 2, axis=-1),
        "pp": np.sum(np.where(seen != 0, error / seen, 0) ** 2, axis=-1),
        "theil": 100 * usual["nrmse"],
        "variation": usual["variation_anand"],
        "rmspe": usual["rmspe_anand"],
        "meop": n * usual["mae"] / (spare + 1),
        "pc": spare / 2 * np.log(usual["mse"]) + n_params * (n - 1) / spare,
        "mape": usual["mape"],
        "adjusted_r_squared": 1 - (1 - usual["r_squared"]) * (n - 1) / spare_of_mean,
    }

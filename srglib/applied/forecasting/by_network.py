"""The network of Bhuyan et al. (2016) as a forecasting method, for backtests."""

from functools import partial

import numpy as np

from srglib.applied.forecasting.distribution import POISSON, Forecast
from srglib.errors import DataError
from srglib.growth.objectives import thinned
from srglib.network import Settings, initial_weights, output, train, train_thoroughly
from srglib.records import Array, Failures, Seed, seeded

_HEADROOM = 2  # without the future's maximum, counts are scaled by twice the count so far


def network_forecast(
    data: Failures,
    horizon: float,
    *,
    thorough: bool = False,
    seeds: int = 5,
    rng: Seed = 0,
    seed: Seed | None = None,
) -> Forecast:
    """The network as a forecaster that sees no future: its median rise over the horizon, Poisson.

    Times are scaled by the span so far. A long series is thinned to 60 patterns. Nothing makes the
    network rise, so the forecast is at least half a failure, as the last-window rule's is.
    """
    if data.total < 2:
        raise DataError("The network needs at least 2 failures.")
    times, counts = thinned(data.points, 60)
    x = times / data.end
    d = counts / (_HEADROOM * data.total)
    settings = Settings()
    weights = initial_weights(seeds, settings.hidden, seeded(seed, rng))
    if thorough:
        weights = np.array([train_thoroughly(start, x, d) for start in weights])
    else:
        # The same error in failures as the paper tolerates, though the scale here is larger.
        strict = Settings(tolerance=settings.tolerance / _HEADROOM**2, epoch_limit=100)
        weights = train(weights, x, d, len(x), strict).weights

    return Forecast("network", horizon, partial(_rise, weights, data), data)


def _rise(weights: Array, data: Failures, horizon: float) -> tuple[float, float]:
    rise = np.diff(output(weights, [1, 1 + horizon / data.end]))
    return max(float(np.median(rise)) * _HEADROOM * data.total, 0.5), POISSON

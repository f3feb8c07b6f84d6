"""The network of Bhuyan et al. (2016) as a forecasting method, for backtests."""

from functools import partial

import numpy as np

from srglib.applied.forecasting.distribution import POISSON, Forecast
from srglib.errors import DataError
from srglib.growth.objectives import thinned
from srglib.network import Settings, initial_weights, output, train, train_thoroughly
from srglib.records import Array, Failures, Seed, seeded

# The network needs counts scaled to below 1. The final count is unknown when forecasting, so we
# divide by this multiple of the count so far.
_HEADROOM = 2


def network_forecast(
    data: Failures,
    horizon: float,
    *,
    thorough: bool = False,
    seeds: int = 5,
    rng: Seed = 0,
    seed: Seed | None = None,
) -> Forecast:
    """Forecast further failures with the neural network, trained on the record so far.

    One network is trained on the cumulative failures from each of `seeds` random starts. The
    forecast is Poisson, and its mean is the median increase that the networks predict over the
    horizon. A network's output can fall, so the mean is at least half a failure.

    Times are divided by the record's span, and a long series is thinned to 60 training points.
    `thorough` chooses `train_thoroughly` in place of the paper's way of training.
    """
    if data.total < 2:
        raise DataError("The network needs at least 2 failures.")
    times, counts = thinned(data.points, 60)
    x = times / data.end
    d = counts / (_HEADROOM * data.total)
    weights = initial_weights(seeds, Settings.hidden, seeded(seed, rng))
    if thorough:
        weights = np.array([train_thoroughly(start, x, d) for start in weights])
    else:
        # The counts are scaled down further than in the paper. The tolerance on the squared error
        # shrinks to match, so that it allows the same error in failures.
        strict = Settings(tolerance=Settings.tolerance / _HEADROOM**2, epoch_limit=100)
        weights = train(weights, x, d, len(x), strict).weights

    return Forecast("network", horizon, partial(_rise, weights, data), data)


def _rise(weights: Array, data: Failures, horizon: float) -> tuple[float, float]:
    """The mean and negative binomial size of the failures that trained networks expect next.

    The mean is the median increase of the networks' outputs over `horizon`, converted back to
    failures, and at least 0.5. The size is infinite, which means a Poisson distribution.
    """
    rise = np.diff(output(weights, [1, 1 + horizon / data.end]))
    return max(float(np.median(rise)) * _HEADROOM * data.total, 0.5), POISSON

"""The feed-forward network (FFBPN) of Bhuyan, Mohapatra and Sethi (2016).

It has one input, one layer of logistic units and one logistic output. Its weights are one vector:
V, the hidden thresholds, W, and the output threshold. Every function takes a stack of such
vectors, so that many seeds and forecast origins train at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from srglib.errors import positive, whole
from srglib.records import Array, Seed

_DECAY = 1e-3  # on each weight's residual; it gives the thorough training one best answer


@dataclass(frozen=True)
class Settings:
    """What the paper fixes (`tolerance`) and what it leaves open.

    Step 7 names only W and V. With `thresholds_learn` off, the thresholds stay as they were drawn.
    """

    hidden: int = 8
    rate: float = 0.9
    steepness: float = 1.0
    tolerance: float = 0.005
    epoch_limit: int = 300
    thresholds_learn: bool = True

    def __post_init__(self) -> None:
        for name in ("hidden", "epoch_limit"):
            whole(name, getattr(self, name))
        for name in ("rate", "steepness", "tolerance"):
            positive(name, getattr(self, name))


class Training(NamedTuple):
    """For each network: its weights, epochs, and whether the epoch limit cut it short.

    `history` has a row for each epoch, with each network's MSE in it, or NaN once it has stopped.
    """

    weights: Array
    epochs: Array
    hit_limit: Array
    history: Array


def initial_weights(count: int, hidden: int, rng: Seed) -> Array:
    """Step 1: weights and thresholds drawn from (0, 0.5), a row for each network."""
    return np.random.default_rng(rng).uniform(0, 0.5, (count, 3 * hidden + 1))


def output(weights: Array, x: ArrayLike, steepness: float = 1.0) -> Array:
    """Eqs. 1-2: each network's output, for shared inputs or for a row of inputs each."""
    return _forward(weights.T[:, :, None], np.asarray(x, float), steepness)[1]


def gradient(weights: Array, x: ArrayLike, steepness: float = 1.0) -> tuple[Array, Array]:
    """The outputs, and their derivative by each weight (the first axis), by back-propagation.

    `weights` has a column for each network. Times η(d − y), the derivative is Eqs. 4-5.
    """
    z, y = _forward(weights, np.asarray(x, float), steepness)
    at_output = steepness * y * (1 - y)
    at_hidden = at_output * weights[2 * len(z) : -1] * (steepness * z * (1 - z))
    return y, np.concatenate([at_hidden * x, at_hidden, at_output * z, at_output[None]])


def train(weights: Array, x: Array, d: Array, seen: ArrayLike, settings: Settings) -> Training:
    """Steps 2-10: update after each pattern, in order, until an epoch's MSE is tolerable.

    Network i trains on the first `seen[i]` patterns. `x` and `d` are shared, or a row for each.
    """
    count, hidden = len(weights), settings.hidden
    x, d = (np.broadcast_to(values, (count, values.shape[-1])) for values in (x, d))
    patterns = np.broadcast_to(seen, count)
    learning = np.full((weights.shape[1], 1), settings.rate)
    if not settings.thresholds_learn:
        learning[hidden : 2 * hidden] = learning[-1] = 0
    trained, epochs = weights.copy(), np.zeros(count, int)
    history: list[Array] = []
    live = np.argsort(-patterns, kind="stable")  # so that those who still see a pattern come first

    while len(live) and len(history) < settings.epoch_limit:
        # Each gets a column for each network, which makes one pattern's values contiguous.
        now, inputs, targets = (rows[live].T.copy() for rows in (trained, x, d))
        loss = np.zeros(len(live))
        for k in range(patterns[live[0]]):
            some = slice(np.count_nonzero(patterns[live] > k))
            y, slope = gradient(now[:, some], inputs[k, some], settings.steepness)
            miss = targets[k, some] - y
            slope *= miss
            slope *= learning
            now[:, some] += slope
            loss[some] += miss * miss
        trained[live] = now.T
        epochs[live] += 1
        history.append(np.full(count, np.nan))
        history[-1][live] = loss / patterns[live]
        live = live[history[-1][live] > settings.tolerance]
    return Training(trained, epochs, np.isin(np.arange(count), live), np.array(history))


def train_thoroughly(start: Array, x: Array, d: Array) -> Array:
    """One network of the same form, by Levenberg-Marquardt with a little weight decay."""
    root_n = np.sqrt(len(x))

    def residuals(w: Array) -> Array:
        (y,) = output(w[None], x)
        return np.append((y - d) / root_n, _DECAY * w)

    def jacobian(w: Array) -> Array:
        _, slopes = gradient(w[:, None], x)
        return np.vstack([slopes.T / root_n, _DECAY * np.eye(len(w))])

    options = {"method": "lm", "x_scale": 1.0, "ftol": 1e-12, "max_nfev": 400}
    return least_squares(residuals, start, jacobian, **options).x


@np.errstate(over="ignore")
def _forward(weights: Array, x: Array, steepness: float) -> tuple[Array, Array]:
    v, hidden_threshold, w = weights[:-1].reshape(3, -1, *weights.shape[1:])
    z = 1 / (1 + np.exp(-steepness * (v * x + hidden_threshold)))
    return z, 1 / (1 + np.exp(-steepness * ((w * z).sum(axis=0) + weights[-1])))

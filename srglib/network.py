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
from scipy.special import expit

from srglib.errors import positive, whole
from srglib.records import Array, Seed

_DECAY = 1e-3  # the weight decay of the thorough training, which gives it a single best answer
_AHEAD = 300  # the most epochs that a long training runs side by side
_JOINED = 1e-8  # an epoch follows on from the last if no weight jumps by more than this
_NUDGE = 1e-6  # the step of a numerical derivative by a weight


@dataclass(frozen=True)
class Settings:
    """The settings of a network and of its training.

    The paper gives only the `tolerance`, which is the mean squared error at which training stops.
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
    count = len(weights)
    x, d = (np.broadcast_to(values, (count, values.shape[-1])) for values in (x, d))
    patterns = np.broadcast_to(seen, count)
    trained, epochs = weights.copy(), np.zeros(count, int)
    history: list[Array] = []
    live = np.argsort(-patterns, kind="stable")  # so that those who still see a pattern come first

    while len(live) and len(history) < settings.epoch_limit:
        # Each gets a column for each network, which makes one pattern's values contiguous.
        now, inputs, targets = (rows[live].T.copy() for rows in (trained, x, d))
        loss, done = np.zeros(len(live)), 0
        for end in np.unique(patterns[live]):
            some = slice(np.count_nonzero(patterns[live] >= end))
            stretch = inputs[done:end, some], targets[done:end, some]
            now[:, some], squares = _present(now[:, some], *stretch, settings)
            loss[some] += squares
            done = end
        trained[live] = now.T
        epochs[live] += 1
        history.append(np.full(count, np.nan))
        history[-1][live] = loss / patterns[live]
        live = live[history[-1][live] > settings.tolerance]
    return Training(trained, epochs, np.isin(np.arange(count), live), np.array(history))


def train_long(start: Array, x: Array, d: Array, settings: Settings) -> Training:
    """What `train` gives for one network and all the patterns, but quicker over many epochs.

    NumPy is quick only across networks, so consecutive epochs are run side by side as if they were
    networks (multiple shooting). We guess the weights at the start of each, and correct the guesses
    by Newton's method. An epoch counts only once it starts where the one before it ended.
    """
    size, history = len(start), []
    inputs, targets = x[:, None], d[:, None]
    nudges = _NUDGE * np.eye(size)
    guesses = start[None]

    while True:
        count, middle = len(guesses), len(guesses) // 2
        stack = np.vstack([guesses, guesses[middle] + nudges])
        ends, squares = _present(stack.T, inputs, targets, settings)
        ends, nudged = ends.T[:count], ends.T[count:]
        gaps = ends[:-1] - guesses[1:]
        joined = np.abs(gaps).max(axis=1) < _JOINED
        settled = 1 + int(np.cumprod(joined).sum())  # the first epoch's start is no guess

        for weights, loss in zip(ends[:settled], squares / len(x), strict=False):
            history.append(loss)
            tolerable = loss <= settings.tolerance
            if tolerable or len(history) == settings.epoch_limit:
                epochs, hit_limit = np.array([len(history)]), np.array([not tolerable])
                return Training(weights[None], epochs, hit_limit, np.array(history)[:, None])

        # Moving an epoch's start by `shift` moves its end by about `shift @ response`.
        response = (nudged - ends[middle]) / _NUDGE
        starts = [ends[settled - 1]]
        for guess, end in zip(guesses[settled:], ends[settled:], strict=True):
            shift = starts[-1] - guess
            if shift @ shift > 1:  # too far for a linear correction
                break
            starts.append(end + shift @ response)

        # Look further ahead, in a straight line, as training slows down and the guesses improve.
        step = starts[-1] - (starts[-2] if len(starts) > 1 else guesses[settled - 1])
        wanted = min(2 * len(starts), 8 + len(history) // 4, _AHEAD)
        further = starts[-1] + np.arange(1, wanted - len(starts) + 1)[:, None] * step
        guesses = np.vstack([starts, further])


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
def _present(weights: Array, x: Array, d: Array, settings: Settings) -> tuple[Array, Array]:
    """Steps 4-8 for each row of `x` and `d`: the new weights, and the sum of squared errors.

    Each network has a column. This is the inner loop of all training, so it works in place, and on
    weights that already hold the steepness and, in the hidden layer, the minus sign of exp(−s).
    """
    scale = np.full((len(weights), 1), float(settings.steepness))
    scale[: 2 * settings.hidden] *= -1
    scaled = np.ascontiguousarray(weights * scale)
    v, hidden_threshold, w = scaled[:-1].reshape(3, settings.hidden, -1)
    threshold, misses = scaled[-1], np.empty((len(x), scaled.shape[1]))
    one, stride = np.array(1.0), np.array(settings.rate * settings.steepness**2, float)
    for x_k, d_k, miss in zip(x, d, misses, strict=True):
        z = v * x_k
        z += hidden_threshold
        np.exp(z, z)
        z += one
        np.reciprocal(z, z)
        at_hidden = w * z
        y = expit(np.add.reduce(at_hidden) + threshold)
        np.subtract(d_k, y, miss)
        at_output = stride * miss * y * (one - y)
        at_hidden *= z - one
        at_hidden *= at_output
        if settings.thresholds_learn:
            hidden_threshold += at_hidden
            threshold += at_output
        at_hidden *= x_k
        v += at_hidden
        z *= at_output
        w += z
    return scaled / scale, (misses * misses).sum(axis=0)


@np.errstate(over="ignore")
def _forward(weights: Array, x: Array, steepness: float) -> tuple[Array, Array]:
    """The activations of the hidden units and of the output unit, for the inputs x."""
    v, hidden_threshold, w = weights[:-1].reshape(3, -1, *weights.shape[1:])
    z = 1 / (1 + np.exp(-steepness * (v * x + hidden_threshold)))
    return z, 1 / (1 + np.exp(-steepness * ((w * z).sum(axis=0) + weights[-1])))

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit

from srglib import network

X = np.linspace(0.05, 1, 12)
D = np.sqrt(X) * 0.9


def twelve_steps(weights, x, d, settings):
    """The paper's algorithm for one network, one scalar at a time."""
    v, theta, w = (list(part) for part in weights[:-1].reshape(3, -1))
    bias, steep, rate = weights[-1], settings.steepness, settings.rate
    for epoch in range(1, settings.epoch_limit + 1):
        loss = 0
        for x_k, d_k in zip(x, d, strict=True):
            z = [expit(steep * (v_l * x_k + t_l)) for v_l, t_l in zip(v, theta, strict=True)]
            y = expit(steep * (np.dot(w, z) + bias))
            loss += (d_k - y) ** 2 / len(x)
            delta = (d_k - y) * steep * y * (1 - y)
            for i, z_l in enumerate(z):
                hidden = delta * w[i] * steep * z_l * (1 - z_l)
                w[i] += rate * delta * z_l
                v[i] += rate * hidden * x_k
                theta[i] += rate * hidden * settings.thresholds_learn
            bias += rate * delta * settings.thresholds_learn
        if loss <= settings.tolerance or epoch == settings.epoch_limit:
            return [*v, *theta, *w, bias], epoch


def test_gradients_agree_with_differences():
    (weights,) = network.initial_weights(1, 5, 0)
    numerical = approx_fprime(weights, lambda w: network.output(w[None], X, 1.7)[0], 1e-7)
    assert pytest.approx(numerical, abs=1e-6) == network.gradient(weights[:, None], X, 1.7)[1].T


@pytest.mark.parametrize("thresholds_learn", [True, False])
def test_training_at_once_equals_the_twelve_steps_one_by_one(thresholds_learn):
    settings = network.Settings(hidden=3, steepness=2, thresholds_learn=thresholds_learn)
    start, seen = network.initial_weights(3, 3, 1), [8, 12, 10]
    trained = network.train(start, X, D, seen, settings)
    for i, count in enumerate(seen):
        weights, epochs = twelve_steps(start[i], X[:count], D[:count], settings)
        assert (trained.epochs[i], list(trained.weights[i])) == (epochs, pytest.approx(weights))
    assert not trained.hit_limit.any()
    assert network.train(start, X, D, seen, replace(settings, epoch_limit=2)).hit_limit.all()


def test_thorough_training_goes_far_below_the_paper_s_tolerance():
    weights = network.train_thoroughly(network.initial_weights(1, 8, 0)[0], X, D)
    assert np.mean((network.output(weights[None], X) - D) ** 2) < network.Settings().tolerance / 50


@pytest.mark.parametrize(
    "changed",
    [
        {"tolerance": 2e-3},  # met on the way
        {"tolerance": 1e-9},  # never met
        {"tolerance": 1},  # met at once
        {"epoch_limit": 1},
        {"tolerance": 1e-9, "thresholds_learn": False, "steepness": 2},
        {"tolerance": 1e-9, "hidden": 1},
    ],
)
def test_a_long_training_takes_the_same_steps(changed):
    settings = replace(network.Settings(epoch_limit=600), **changed)
    start = network.initial_weights(1, settings.hidden, 0)
    plain = network.train(start, X, D, len(X), settings)
    quick = network.train_long(start[0], X, D, settings)
    assert (quick.epochs, quick.hit_limit) == (plain.epochs, plain.hit_limit)
    assert quick.weights == pytest.approx(plain.weights, abs=1e-5)
    assert quick.history == pytest.approx(plain.history, rel=1e-4)


def test_a_long_training_survives_a_rate_at_which_no_guess_holds():
    settings = network.Settings(rate=40, tolerance=1e-9, epoch_limit=200)
    start = network.initial_weights(1, 8, 0)
    quick = network.train_long(start[0], X, D, settings)
    assert quick.hit_limit.all() and np.isfinite(quick.weights).all()
    assert quick.history[:3] == pytest.approx(network.train(start, X, D, 12, settings).history[:3])


def test_training_leaves_its_starting_weights_alone():
    start, settings = network.initial_weights(1, 8, 0), network.Settings(epoch_limit=3)
    network.train(start, X, D, len(X), settings)
    network.train_long(start[0], X, D, settings)
    assert (start == network.initial_weights(1, 8, 0)).all()

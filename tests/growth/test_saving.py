"""A pickled fit keeps its numbers and its curve, or says that it has lost the curve."""

import importlib
import pickle
import sys
import threading

import numpy as np
import pytest
from numpy import expm1

import srglib
from srglib import DataError, FailureCounts
from srglib.growth import fitting
from srglib.growth.typed import storage

TANDEM = srglib.load("tandem1")
EXPONENTIAL = "from numpy import exp\ndef left(x): return exp(-x)\n"
DELAYED = "from numpy import exp\ndef left(x): return (1 + x) * exp(-x)\n"


def described(fit):
    return fit.params, fit.aic, fit.note, fit.status, fit.mean([7, 30]).tolist(), repr(fit)


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    """Write a user's model, whose helper is in a second file, and import it afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def written(helper):
        (tmp_path / "my_parts.py").write_text(helper)
        model = "from my_parts import left\ndef mine(t, a, b): return a * (1 - left(b * t))\n"
        (tmp_path / "my_models.py").write_text(model)
        for name in "my_parts", "my_models":
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        return importlib.import_module("my_models")

    yield written
    for name in "my_parts", "my_models":
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("record", "model", "options"),
    [
        ("tandem1", "weibull", {"clock": "effort", "method": "least-squares"}),
        ("sys1g", "pareto", {}),  # it runs off to the limit of its limit
        ("sys1", "jelinski-moranda", {"fixed": {"N": 150}}),
        ("tandem1", "feature-enhancement", {"change_point": 9}),
        ("tandem1", srglib.define("vtub", bounds={"b": (1, 2)}), {}),
        ("tandem1", lambda t, a, b: -a * expm1(-b * t), {"covariates": ["effort"]}),
    ],
)
def test_a_fit_opens_as_it_was_without_a_search(record, model, options, monkeypatch):
    fit = srglib.fit(srglib.load(record), model, **options)
    saved = pickle.dumps(fit)
    monkeypatch.delattr(fitting, "estimate_for")
    opened = pickle.loads(saved)
    assert described(opened) == described(fit)
    assert opened.band([5], replicates=20).equals(fit.band([5], replicates=20))


def test_a_failed_fit_opens_as_failed():
    fit = srglib.fit(FailureCounts(range(1, 7), [0, 0, 9, 0, 0, 0]), "weibull")
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_a_fit_outlives_an_edit_of_its_function_s_files(own_module):
    fit = srglib.fit(TANDEM, own_module(EXPONENTIAL).mine)
    saved, before = pickle.dumps(fit), described(fit)
    own_module(DELAYED)
    assert described(pickle.loads(saved)) == before


def test_another_version_of_python_uses_the_function_only_if_it_is_unchanged(
    own_module, monkeypatch
):
    fit = srglib.fit(TANDEM, own_module(EXPONENTIAL).mine)
    saved = pickle.dumps(fit)
    monkeypatch.setattr(storage, "_PYTHON", "another")
    assert described(pickle.loads(saved)) == described(fit)
    own_module(DELAYED)
    opened = pickle.loads(saved)
    assert (opened.params, opened.aic) == (fit.params, fit.aic)
    with pytest.raises(DataError, match="could not be restored"):
        opened.mean(3)


def test_a_function_that_cannot_be_stored_leaves_the_numbers_and_a_way_back():
    lock = threading.Lock()

    def mine(t, a, b):
        with lock:
            return -a * expm1(-b * t)

    fit = srglib.fit(TANDEM, mine)
    saved = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(fit))))
    assert (saved.params, saved.bic) == (fit.params, fit.bic)
    assert "without its curve" in repr(saved)
    with pytest.raises(DataError, match=r"fixed=saved\.params"):
        saved.intervals()
    again = srglib.fit(saved.data, mine, method=saved.method, fixed=saved.params)
    assert np.isclose(again.mean(30), fit.mean(30))

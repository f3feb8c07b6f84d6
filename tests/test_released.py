"""What earlier releases promised: their names, their notebooks and their saved results."""

import inspect
import json
import pickle
import pkgutil
import shutil
from pathlib import Path

import pytest

import srglib
from srglib import cli
from srglib.growth.choices import model_names
from srglib.suite import notebooks

ROOT = Path(__file__).parents[1]


def interface():
    """Every public name, argument, member, flag, model, data set and notebook parameter."""
    found = {f"model {name}" for name in model_names()} | {
        f"data {name}" for name in srglib.catalogue().index
    }
    data = srglib.load("tandem1")
    table = srglib.fit(srglib.load("oxc"), "constant")
    results = [
        data,
        srglib.load("sys1"),
        table.data,
        data.source,
        srglib.fit(data, "duane"),
        table,
        srglib.plan(table, 0.5),
        srglib.trend(data),
        srglib.backlog(srglib.load("camel-2.9"), 1),
        srglib.forecast(data, 1),
        srglib.release(data, models=["duane"]),
        srglib.fit_effort(data.ends, data.effort, "constant"),
    ]
    members = {name: getattr(srglib, name) for name in srglib.__all__}
    members |= {
        f"{type(one).__name__}.{name}": getattr(one, name)
        for one in results
        for name in dir(one)
        if name[0] != "_"
    }
    for name, member in members.items():
        found.add(name)
        if callable(member) and member is not srglib.DataError:
            found |= {f"{name}({argument})" for argument in inspect.signature(member).parameters}
    for name, sub in cli.parser()._subparsers._group_actions[0].choices.items():
        found |= {f"srglib {name} {flag}" for flag in sub._option_string_actions}
    return found | {
        f"{path.stem} -p {name}"
        for path in notebooks.bundled()
        for name in notebooks.parameters(path)
    }


def test_what_copied_notebooks_import_is_still_there():
    """Users edit copies of the notebooks, so the helpers that those import are released too."""
    lines = json.loads((ROOT / "tests" / "released" / "notebook-imports.json").read_text())
    names = {}
    exec("\n".join(lines), names)
    assert {"Ledger", "figure", "say", "table"} <= names.keys()


def test_what_copied_notebooks_import_keeps_its_arguments():
    entries = json.loads((ROOT / "tests" / "released" / "notebook-arguments.json").read_text())
    pairs = [entry.removesuffix(")").split("(") for entry in entries]
    gone = [
        (name, argument)
        for name, argument in pairs
        if argument not in inspect.signature(pkgutil.resolve_name(name)).parameters
    ]
    assert len(pairs) > 200
    assert gone == []


def test_nothing_that_was_released_is_gone():
    released = json.loads((ROOT / "tests" / "released" / "interface.json").read_text())
    assert set(released) <= interface()


@pytest.mark.parametrize("number", ["05", "07"])
def test_a_copy_of_an_old_notebook_runs(command, tmp_path, number):
    """Notebook 05 is the first release's, and 07 the second's. Both import paths that are gone."""
    old = ROOT / "tests" / "released" / f"notebook-{number}.json"
    run = command("reproduce", shutil.copy(old, tmp_path / "copy.ipynb"), "--out", tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert "<img" in (tmp_path / "copy.html").read_text(encoding="utf-8")


def test_results_pickled_by_the_second_release_open_with_their_values():
    """Each result was saved with the text that it printed as."""
    saved = pickle.loads((ROOT / "tests" / "released" / "results.pickle").read_bytes())
    assert [repr(result) for result, _ in saved.values()] == [text for _, text in saved.values()]
    decided, later = saved["release"][0], saved["backlog"][0]
    assert decided.by_model["supported"].any()
    assert decided.answers["intensity"].models[0] > 0
    assert decided.quiet_testing is None
    assert later.fan().iloc[0]["median"] == later.now
    assert srglib.release(saved["forecast"][0].data, forecast=saved["forecast"][0]).trend.verdict


def test_an_assessment_pickled_by_the_second_release_gives_its_results():
    report = pickle.loads((ROOT / "tests" / "released" / "assessment.pickle").read_bytes())
    assert report.results()["backlog"]["open"] == report.backlog.later.now == 5
    assert report.results()["target"] == "not met"
    assert "forecast" in repr(report)


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        pkgutil.resolve_name("srglib.forecasting.nothing:x")
    with pytest.raises(AttributeError):
        pkgutil.resolve_name("srglib.criteria:nothing")

"""Packaging, the docs' examples, and the interface that releases have promised."""

import doctest
import inspect
import json
import os
import pkgutil
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

import srglib
from srglib import cli
from srglib.growth import families
from srglib.growth.fitting import model_names
from srglib.suite import notebooks

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_conda_and_pip_ask_for_the_same():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert listed == [
        f"python{PROJECT['requires-python']}",
        *PROJECT["dependencies"],
        "pip",
        {"pip": ["--editable ."]},
    ]


def test_every_dependency_is_pinned_within_its_range():
    pins = dict(
        re.findall(r"^([\w-]+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    )
    extras = PROJECT["optional-dependencies"]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras["test"] + extras["dask"]):
        assert pins[wanted.name] in wanted.specifier


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == srglib.__version__


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_reproduces_outside_the_checkout(command, tmp_path, origin):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if origin == "wheel":
        subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, ROOT], check=True)
        (source,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    subprocess.run([*pip, "install", *offline, "--target", tmp_path / "site", source], check=True)
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    where = subprocess.run(
        [sys.executable, "-c", "from srglib.paths import DATA; print(DATA)"],
        capture_output=True,
        text=True,
        **elsewhere,
    )
    assert where.stdout.strip() == str(tmp_path / "site" / "srglib" / "data")
    assert command("reproduce", "00", "05", **elsewhere).returncode == 0
    assert "Markov" in (tmp_path / "reports" / "index.html").read_text(encoding="utf-8")
    assert command("notebooks", "mine", **elsewhere).returncode == 0
    assert len(list((tmp_path / "mine").iterdir())) == len(notebooks.bundled())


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_run(page):
    text = page.read_text(encoding="utf-8")
    links = re.findall(r"\]\((?!http|#)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    before, names = dict(families.MODELS), {"srglib": srglib}
    try:
        for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(example, names)
        transcripts = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
        examples = doctest.DocTestParser().get_doctest(transcripts, names, page.name, None, 0)
        runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
        assert not runner.run(examples).failed
    finally:
        for added in families.MODELS.keys() - before.keys():
            del families.MODELS[added]


def test_the_docs_list_every_model():
    text = (ROOT / "docs" / "models.md").read_text(encoding="utf-8")
    assert [name for name in model_names() if f"`{name}`" not in text] == []

"""Packaging, and the docs' links and examples."""

import doctest
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

import srglib
from srglib.growth import families
from srglib.growth.choices import model_names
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
    install = [*pip, "install", *offline, "--no-compile", "--target", tmp_path / "site"]
    subprocess.run([*install, source], check=True)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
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
    # The tutorial's paper must compile from the files that its code wrote.
    for paper in re.findall(r"```latex\n(.*?)```", text, re.DOTALL):
        if shutil.which("pdflatex"):
            (tmp_path / "paper.tex").write_text(paper, encoding="utf-8")
            line = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
            assert b"Overfull" not in subprocess.check_output(line)


def test_the_docs_list_every_model():
    text = (ROOT / "docs" / "models.md").read_text(encoding="utf-8")
    assert [name for name in model_names() if f"`{name}`" not in text] == []

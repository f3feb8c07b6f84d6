"""The committed notebooks. nbval reruns them; these tests cover what it cannot see."""

import io
import re
import subprocess
import sys
import tomllib
from itertools import pairwise

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest

import srglib
from srglib.claims import FINDINGS_TYPE, UNTESTED
from srglib.growth.enhancement import enhancement_curve
from srglib.paths import DATA, NOTEBOOKS
from srglib.suite import notebooks, page, reproduce, scorecard
from srglib.suite.execute import payloads
from srglib.suite.scorecard import claims_csv

pytestmark = pytest.mark.usefixtures("warm_kernels")

STORED = {path.stem: nbformat.read(path, as_version=4) for path in notebooks.bundled()}
RESULTS = {"display_data", "execute_result"}  # no warning, error or printed text
each_notebook = pytest.mark.parametrize("name", STORED)


@each_notebook
def test_it_is_stored_executed_and_without_noise(name):
    notebook, text = STORED[name], (NOTEBOOKS / f"{name}.ipynb").read_text(encoding="utf-8")
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert {output.output_type for cell in code for output in cell.outputs} <= RESULTS
    assert text == reproduce.stable(notebook)
    assert str(NOTEBOOKS.parent) not in text


@each_notebook
def test_each_parameter_is_used_and_known_to_papermill(name):
    declared = notebooks.parameters(NOTEBOOKS / f"{name}.ipynb")
    assert declared.keys() == papermill.inspect_notebook(str(NOTEBOOKS / f"{name}.ipynb")).keys()
    code = [cell.source for cell in STORED[name].cells if cell.cell_type == "code"]
    assert all(re.search(rf"\b{parameter}\b", "\n".join(code[1:])) for parameter in declared)


@each_notebook
def test_its_page_is_self_contained_and_typeset(name):
    html = page.render(STORED[name])
    prose = re.sub(r'<div class="source">.*?</div>|<style>.*?</style>', "", html, flags=re.DOTALL)
    assert not re.search(r"<script|src=\"(?!data:)|@import|url\(", html)
    assert not re.search(r"\$|\\[a-z]+|\bnan\b", re.sub(r'src="[^"]*"', "", prose))
    assert (
        prose.count("<img")
        == len(re.findall(r'alt="[^"]{20,}"><figcaption><div[^>]*><p class="caption">.', prose))
        > 0
    )
    assert all(
        link in STORED or link == "index" for link in re.findall(r'href="(\w+)\.html"', html)
    )


@pytest.mark.parametrize("name", [name for name in STORED if name < "07"])
def test_its_method_is_open_on_the_page_and_in_small_cells(name):
    code = [cell for cell in STORED[name].cells if cell.cell_type == "code"]
    method = [cell for cell in code if "method" in cell.metadata.get("tags", [])]
    assert page.render(STORED[name]).count('<div class="method">') == len(method) > 0
    assert not any("jupyter" in cell.metadata for cell in method)
    if name < "06":
        assert max(len(cell.source.splitlines()) for cell in method) <= 25


@pytest.mark.parametrize("name", [name for name in STORED if "01" <= name < "06"])
def test_a_paper_s_notebook_opens_with_a_conclusion_that_its_verdicts_bear_out(name):
    (summary,) = payloads(STORED[name], FINDINGS_TYPE)
    assert summary["conclusion"]
    assert not any("The same goes for" in text for _, text in summary["paragraphs"])
    paper = scorecard.PAPERS[summary["paper"]]
    opening = " ".join(STORED[name].cells[0].source.split())
    assert paper["citation"].partition(" https")[0] in opening.replace("*", "")
    assert not re.search(r"Eqs?\.|[α-ω]", opening + summary["conclusion"])
    assert page.opening_figure(STORED[name])


def test_each_citation_stands_in_the_readme_the_index_and_the_bibliography():
    readme = (NOTEBOOKS.parent / "README.md").read_text(encoding="utf-8")
    index, entries = scorecard.scorecard(STORED, "index.html"), scorecard.BIBLIOGRAPHY.read_text()
    for paper in scorecard.PAPERS.values():
        words, _, doi = paper["citation"].partition(" https://doi.org/")
        assert paper["citation"] in readme
        assert words.replace("'", "&#39;") in index
        assert words.partition("). ")[2].partition(". ")[0] in entries
        assert doi in index and doi in entries


@pytest.mark.parametrize("name", [name for name in STORED if "01" <= name < "06"])
def test_each_open_cell_of_a_paper_shows_a_result_and_is_then_explained(name):
    for cell, following in pairwise(STORED[name].cells):
        if "method" in cell.metadata.get("tags", []):
            assert cell.outputs, cell.source
            assert "method" not in following.metadata.get("tags", []), cell.source
            bare = [one for one in cell.outputs if one.output_type == "execute_result"]
            assert not any(
                re.search(r"\.\.\.|np\.|\.\d{9}", one.data["text/plain"]) for one in bare
            )


def test_the_index_links_every_numbered_table_and_figure_of_each_paper():
    in_papers = {"yakovyna": (3, 2), "anand": (2, 2), "bhuyan": (7, 6), "markov": (0, 3)}
    listed = tomllib.loads(scorecard.CONTENTS.read_text(encoding="utf-8"))
    for paper, (tables, figures) in in_papers.items():
        labels = [f"Table {i + 1}" for i in range(tables)]
        assert list(listed[paper]) == labels + [f"Figure {i + 1}" for i in range(figures)]

    # Our own tables and figures have letters, so every number on a paper's page is in the index.
    links = re.findall(r'href="(\w+)\.html#([\w-]+)"', scorecard.scorecard(STORED, "index.html"))
    on_pages = [
        (name, anchor)
        for name in STORED
        if "01" <= name < "06"
        for anchor in re.findall(r'id="((?:table|figure)-\d+)"', page.render(STORED[name]))
    ]
    assert sorted(links) == sorted(on_pages)
    assert len(links) == sum(map(sum, in_papers.values()))


def test_citations_and_images_are_listed_and_not_counted():
    claims = pd.read_csv(io.StringIO(claims_csv(STORED)), keep_default_na=False)
    assert set(claims["kind"]) == {"", "consistency", "citation", "image"}
    counted = re.findall(r"\d \((\d+)\) \|", reproduce.committed_scorecard().partition("\n## ")[0])
    assert sum(map(int, counted)) == claims["kind"].isin(["", "consistency"]).sum()
    # A paper that only agrees with itself is counted in the last column, and not as reproduced.
    agreeing = claims.query("verdict == 'reproduced'")["kind"].value_counts()
    assert [sum(map(int, counted[i::4])) for i in (0, 3)] == [agreeing[""], agreeing["consistency"]]


def test_the_markdown_scorecard_is_fresh():
    stored = (NOTEBOOKS.parent / "reports" / "README.md").read_text(encoding="utf-8")
    assert stored == reproduce.committed_scorecard(), "Run make refresh."


def test_every_published_row_has_a_verdict_and_every_other_verdict_a_reason():
    claims = pd.read_csv(io.StringIO(claims_csv(STORED)), keep_default_na=False)
    published = pd.concat(map(pd.read_csv, (DATA / "published").glob("*.csv")))
    assert len(claims) == (published["kind"] != "withdrawn").sum()
    assert UNTESTED not in set(claims["note"])
    assert claims.groupby(["paper", "finding"])["verdict"].nunique().max() == 1
    assert set(claims["paper"]) == {"yakovyna", "anand", "bhuyan", "markov"}
    assert (claims.query("verdict != 'reproduced'")["note"] != "").all()


def test_the_numbers_behind_a_figure_are_the_paper_s():
    """Anand's Figure 1, from the printed formula and parameters alone."""
    outputs = [
        output.data
        for cell in STORED["02_feature_enhancement"].cells
        for output in cell.get("outputs", [])
    ]
    first_line = next(data for data in outputs if "image/png" in data)["text/plain"].splitlines()[2]
    t = np.arange(1, 101)
    m = 4394 * (1 - np.exp(-0.102 * t)) / (1 + 339.62 * np.exp(-0.102 * t))
    drawn = [float(word) for word in first_line.split("; 100: ")[1].split()]
    assert drawn == pytest.approx([m.min(), m.max(), m.mean(), m @ t / t.sum()], abs=5)


def test_nbval_notices_one_changed_number(command, notebook, tmp_path):
    path = notebook(
        "guarded",
        "import numpy as np, pandas as pd\nfrom srglib.display import figure, subplots, table",
        "values = np.arange(8000.0); values[4020] += 0",
        "table(pd.DataFrame(values.reshape(200, 40)), 'A long table', '.1f')",
        "canvas, axes = subplots(); axes.plot(values[4010:4030] - 4000); figure(canvas, 'A', 'B')",
    )
    assert command("reproduce", path, "--out", tmp_path).returncode == 0
    stored = (tmp_path / "executed" / "guarded.ipynb").read_text(encoding="utf-8")
    path.write_text(stored, encoding="utf-8")
    (tmp_path / "changed.ipynb").write_text(stored.replace("+= 0", "+= 5"), encoding="utf-8")
    line = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-rf"]
    line += [path.name, "changed.ipynb"]
    report = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True).stdout
    assert re.findall(r"FAILED changed.ipynb::Cell (\d)", report) == ["2", "3"]
    assert "2 failed, 6 passed" in report


def test_a_supplied_p1_file_is_checked_against_tables_1_and_2(command, tmp_path):
    """A stand-in made from the printed curve, scaled to P1's total. It is not P1."""
    curve = enhancement_curve(
        a=4400, b1=0.026, beta1=16.433, b2=0.087, beta2=153.29, alpha=0.001, change_point=32
    )
    months = np.arange(1, 87)
    stand_in = pd.DataFrame(
        {"month": months, "cumulative": (curve.mean(months) * 4312 / curve.mean(86)).round()}
    )
    stand_in.to_csv(tmp_path / "simulated.csv", index=False)
    given = [
        "-p",
        "p1_file",
        tmp_path / "simulated.csv",
        "-p",
        "simulations",
        2,
        "-p",
        "data",
        "sys1",
    ]
    assert command("reproduce", "02", *given, "--out", tmp_path).returncode == 0
    verdicts = pd.read_csv(tmp_path / "claims.csv").set_index("quantity")["verdict"]
    assert list(verdicts[["Faults in P1", "Proposed: b₂", "Proposed: MSE"]]) == [
        "reproduced",
        "reproduced",
        "differs",
    ]


def test_the_other_notebooks_run_on_a_user_s_file(command, tmp_path):
    data = srglib.load("tandem1")
    pd.DataFrame({"week": data.ends, "bugs": data.counts, "effort": data.effort}).to_csv(
        own := tmp_path / "own.csv", index=False
    )
    given = ["-p", "data", own, "-p", "effort_1", own, "-p", "seeds", 2]
    result = command("reproduce", "00", "01", "03", "06", *given, "--out", tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert set(claims.query("paper == 'bhuyan' and item == 'Table 3'")["verdict"]) == {
        "not-checkable"
    }
    assert set(claims[claims["quantity"].str.startswith("Set 1,")]["verdict"]) == {"not-checkable"}

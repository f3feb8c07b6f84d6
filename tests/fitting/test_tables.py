"""A paper's table from `compare`, and its LaTeX."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import srglib
from srglib import DataError, FailureCounts, FailureTimes
from srglib.fitting.field_criteria import field_criteria

TANDEM = srglib.load("tandem1")


def test_the_criteria_of_a_small_example_worked_by_hand():
    # The errors are 1, −1, 2 and 0. The observed values have a sum of squares of 52 about the mean.
    values = field_criteria([0, 4, 6, 10], [1, 3, 8, 10], n_params=1)
    r_squared = 1 - 6 / 52
    assert values == pytest.approx(
        {
            "sse": 6,
            "mse": 1.5,
            "mse_n_minus_k": 2,
            "rmse": 1.5**0.5,
            "sae": 4,
            "mae": 1,
            "prr": 1 + 1 / 9 + 1 / 16,
            "pp": 1 / 16 + 1 / 9,
            "theil": 100 * (6 / 152) ** 0.5,
            "bias": 0.5,
            "variation": (5 / 3) ** 0.5,
            "rmspe": (5 / 3 + 0.25) ** 0.5,
            "meop": 1,
            "pc": 3 / 2 * np.log(1.5) + 3 / 3,
            "mape": 100 * (1 / 4 + 1 / 3) / 3,
            "r_squared": r_squared,
            "adjusted_r_squared": 1 - (1 - r_squared) * 3 / 2,
        }
    )
    assert np.isnan(field_criteria([1, 2], [1, 3], n_params=2)["mse_n_minus_k"])


def test_aicc_and_bic_follow_their_definitions():
    fit = srglib.fit(FailureCounts([1, 2, 3], [5, 2, 1]), "goel-okumoto")
    assert fit.aic == pytest.approx(4 - 2 * fit.loglik)
    assert fit.aicc - fit.aic == pytest.approx(2 * 2 * 3 / (8 - 2 - 1))
    assert fit.bic - fit.aic == pytest.approx(2 * np.log(8) - 4)
    assert srglib.fit(FailureCounts([1, 2], [2, 1]), "goel-okumoto").aicc == np.inf


def test_several_records_give_a_ranked_block_for_each():
    line, root = (lambda t, a: a * t), (lambda t, a: a * t**0.5)
    records = [TANDEM, srglib.load("sys1g")]
    table = srglib.compare(records, [line, root, "pnz"], method="least-squares", criteria=["sse"])
    assert table.index.names == ["data", "model"]
    assert list(table) == ["status", "estimates", "n_params", "sse", "predictive_sse", "note"]
    assert list(table.loc["tandem1"].index) == ["pnz", "formula (2)", "formula"]
    assert list(table.loc["sys1g"].index) == ["pnz", "formula", "formula (2)"]
    times, seen = TANDEM.points
    assert (
        table.at[("tandem1", "formula"), "estimates"] == f"a = {times @ seen / (times @ times):.5g}"
    )
    assert table.at[("tandem1", "pnz"), "estimates"].split("; ")[2] == "alpha = 0"


def test_an_open_parameter_shows_no_digits_and_a_failed_model_keeps_its_row():
    def product(t, p, b):
        return p * b * t

    def falling(t, a):
        return -a * t

    table = srglib.compare(srglib.load("sys1g"), [falling, product, "goel-okumoto"], holdout=None)
    assert table["estimates"].to_dict() == {
        "product": "p open; b open",
        "goel-okumoto": "as constant-rate: rate = 1.4167",
        "falling": "",
    }
    assert "never rises" in table.at["falling", "note"]


@pytest.mark.parametrize("holdout", [5, 0.25])
def test_a_hold_out_is_a_share_or_a_number_of_points(holdout):
    options = {"method": "least-squares", "criteria": ["sse", "aic"], "holdout": holdout}
    table = srglib.compare(TANDEM, "constant-rate", **options)
    times, seen = TANDEM.points
    rate = times[:15] @ seen[:15] / (times[:15] @ times[:15])
    assert table["predictive_sse"].item() == pytest.approx(np.sum((rate * times - seen)[15:] ** 2))
    assert "predictive_aic" not in table


def test_tied_failures_are_held_out_together():
    data = FailureTimes([1, 2, 4, 6, 6])
    table = srglib.compare(data, "constant-rate", criteria="sae", holdout=1)
    assert table["predictive_sae"].item() == pytest.approx(1)  # 3/4 · 6 = 4.5, against 4 and 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criteria": ["SSE"]}, "Did you mean 'sse'"),
        ({"holdout": 2.5}, "whole number of points"),
        ({"holdout": 0}, "between 0 and 1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(DataError, match=message):
        srglib.compare(TANDEM, "duane", **options)


AWKWARD = [
    "b̂ â β̂₁ α̂ R² x̄",
    "".join(map(chr, range(0x391, 0x3CA))),
    r"50% of $x_1$ & {y} # ~ ^ \input{secret} <a|b>",
    "[first] *",
    "Müller, Châtelet, Dvořák, Wałęsa",
    "Яковина 障害 🙂 ½\tµs\n\nnext",
]


def test_latex_has_symbols_hats_a_label_and_numbers_at_the_asked_precision(tmp_path):
    columns = {"estimates": ["a = 2; beta1 open; rate = 3"], "sse": [216872.4], "b̂": [-0.012345]}
    table = pd.DataFrame(columns, index=pd.Index(["Châtelet Α β"], name="model"))
    source = srglib.to_latex(table, tmp_path / "t.tex", caption="5%", label="tab:one", digits=3)
    assert (tmp_path / "t.tex").read_text(encoding="utf-8") == source
    assert r"\caption{5\%}\label{tab:one}" in source
    assert r"Model & Estimates & SSE & $\hat{b}$ \\" in source
    estimates = r"$\hat{a}$ = 2; $\hat{\beta}_{1}$ open; rate = 3"
    assert rf"Ch\^{{a}}telet $A$ $\beta$ & {estimates} & 216,872 & $-$0.0123 \\" in source


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,graphicx"])
def test_any_table_compiles(tmp_path, packages):
    tables = [
        srglib.compare([TANDEM, srglib.load("sys1g")], ["pnz", "weibull", "geometric"]),
        pd.DataFrame(dict.fromkeys(["estimates", *AWKWARD], AWKWARD), index=AWKWARD),
    ]
    with pytest.warns(UserWarning, match="cannot take the label 'a b%', so it is 'a b-'"):
        body = "".join(srglib.to_latex(t, caption=" ".join(AWKWARD), label="a b%") for t in tables)
    compiled(tmp_path, body, rf"\usepackage{{{packages}}}")


def compiled(folder, body, preamble=r"\usepackage{booktabs}"):
    """What pdflatex says of an article with this body, on its second run."""
    document = rf"\documentclass{{article}}{preamble}\begin{{document}}{body}\end{{document}}"
    (folder / "paper.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    for _ in range(2):
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert run.returncode == 0, run.stdout[-1500:]
    return run.stdout


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("width", [345, 250])
def test_wide_and_long_tables_fit_the_page_and_keep_their_label(tmp_path, width):
    records = [srglib.load(name) for name in ("tandem1", "sys1g", "sys3", "ss2")]
    many = srglib.compare(records, criteria=["sse", "prr", "pc", "aic"])
    errors = many["predictive_sse"].unstack()
    tables = [srglib.compare(TANDEM), many, errors, srglib.rank(errors), many[["note"]]]
    body = "".join(
        srglib.to_latex(table, caption="Criteria", label=f"tab:a_{place}", width=width)
        + rf"\ref{{tab:a_{place}}}\clearpage"
        for place, table in enumerate(tables)
    )
    log = compiled(tmp_path, body, rf"\usepackage{{booktabs}}\setlength{{\textwidth}}{{{width}pt}}")
    assert not re.search("Overfull|Float too large|undefined", log)
    assert not re.search(r"resizebox|\\tiny|\\scriptsize", body)
    # However many pages a table takes, it has one number.
    assert r"\newlabel{tab:a_4}{{5}" in (tmp_path / "paper.aux").read_text()


def test_a_split_table_loses_no_cell_and_has_its_notes_beneath():
    values = 1000 + np.arange(70 * 14).reshape(70, 14) / 1000
    table = pd.DataFrame(values, [f"row{i}" for i in range(70)])
    table["note"] = ["", "50% only", "50% only", *[""] * 67]
    source = srglib.to_latex(table, digits=7)
    cells = re.findall(r"& (1,000[.\d]*)", source)
    assert sorted(float(one.replace(",", "")) for one in cells) == pytest.approx(values.ravel())
    assert source.count("row69 &") > 1
    assert r"row2\textsuperscript{a} &" in source
    assert source.count(r"\textsuperscript{a}\,50\% only") == 1


def test_a_caption_is_latex_only_if_it_is_given_as_such():
    table = pd.DataFrame({"x": [1.5e-7]})
    assert r"\caption{$m(t)$}" in srglib.to_latex(table, latex_caption="$m(t)$")
    assert r"\caption{\$m(t)\$}" in srglib.to_latex(table, caption="$m(t)$")
    assert r"1.5${\times}10^{-7}$" in srglib.to_latex(table)
    with pytest.raises(DataError, match="not both"):
        srglib.to_latex(table, caption="a", latex_caption="b")


def test_several_fits_are_drawn_under_their_names():
    fits = [srglib.fit(TANDEM, name) for name in ("duane", "pareto", "duane")]
    axes = srglib.plot(fits)
    names = [text.get_text() for text in axes.get_legend().get_texts()]
    assert names == ["Observed", "duane", "pareto", "duane (3)"]
    assert axes.lines[2].get_ydata() == pytest.approx(fits[1].mean(axes.lines[2].get_xdata()))
    with pytest.raises(DataError, match="different records"):
        srglib.plot([fits[0], srglib.fit(TANDEM.until(9), "duane")])

"""The two examples of docs/checking.md, run as a user would."""

import re
import shlex
from pathlib import Path

import nbformat
import pandas as pd

PAGE = (Path(__file__).parents[2] / "docs" / "checking.md").read_text(encoding="utf-8")
BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))


def test_a_printed_table_gets_its_page_its_ledger_and_its_exports(command, tmp_path):
    hostile = "Score <img src=x onerror=alert(1)>"
    text = BLOCKS["text"].replace("R²", f"R²,{hostile}").replace("0.9947", "0.9847,3")
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    run = command(*shlex.split(BLOCKS["sh"])[1:], cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")

    claims = pd.read_csv(tmp_path / "check" / "claims.csv", dtype=str).set_index("printed")
    assert set(claims["paper"]) == {"Author (year)"}
    others = claims.loc[claims["verdict"] != "reproduced", "verdict"].to_dict()
    assert (len(claims), others) == (9, {"0.9847": "differs", "3": "not-checkable"})
    page = (tmp_path / "check" / "12_check_a_table.html").read_text(encoding="utf-8")
    assert page.index("Does the winner also predict best?") < page.index("<table")
    assert "made up</strong>" not in page
    assert hostile not in page + (tmp_path / "check" / "index.html").read_text(encoding="utf-8")
    links = re.findall(r'href="(exports/[^"]+)"', page)
    assert len(links) == 10
    assert all((tmp_path / "check" / link).is_file() for link in links)


def test_a_paper_of_one_s_own_works_from_another_folder(command, tmp_path):
    folder = tmp_path / "my paper"
    folder.mkdir()
    (folder / "ledger.csv").write_text(BLOCKS["csv"], encoding="utf-8")
    (folder / "helpers.py").write_text(
        "import pandas\nFRAME = pandas.DataFrame({'b̂': [0.5]})", "utf-8"
    )
    imports = "from helpers import FRAME\nfrom srglib.display import table"
    beside = f"{imports}\ntable(FRAME, 'Table 6.4. Mine.')"
    cells = [nbformat.v4.new_code_cell(source) for source in (beside, BLOCKS["py"])]
    cells[-1].metadata.tags = ["findings"]
    title = nbformat.v4.new_markdown_cell("# Their paper")
    nbformat.write(nbformat.v4.new_notebook(cells=[title, *cells]), folder / "paper.ipynb")
    run = command("reproduce", "my paper/paper.ipynb", cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")

    out = tmp_path / "reports"
    row = pd.read_csv(out / "claims.csv").iloc[0]
    assert row[["paper", "recomputed", "verdict"]].tolist() == [
        "Author (year)",
        142.88,
        "reproduced",
    ]
    index = (out / "index.html").read_text(encoding="utf-8")
    assert 'id="author-year"' in index
    assert "The total holds." in index
    latex = (out / "exports" / "paper" / "table-6.4.tex").read_text(encoding="utf-8")
    assert r"\label{tab:paper-table-6.4}" in latex
    assert r"$\hat{b}$" in latex

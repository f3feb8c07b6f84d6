"""The `srglib reproduce` command. Run as a script, it refreshes a checkout's stored notebooks."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from tqdm import tqdm

from srglib.paths import NOTEBOOKS
from srglib.suite import notebooks
from srglib.suite.execute import Run, Settings, execute
from srglib.suite.exports import exports, for_excel, is_exported
from srglib.suite.handover import EXPORT_FLAG, EXPORT_TYPE
from srglib.suite.output import locked, require_folder, write_all
from srglib.suite.page import render
from srglib.suite.reference import reference
from srglib.suite.scorecard import BIBLIOGRAPHY, claims_csv, scorecard

# The subfolder of the output that keeps the executed notebooks, so that a later run of only some
# notebooks can still rebuild the whole index.
_KEPT = "executed"


def reproduce(
    names: Sequence[str], given: Mapping[str, str], out: Path, workers: int | None = None
) -> int:
    """Run the named notebooks, and write their pages, the index and claims.csv into `out`.

    `given` holds notebook parameters as text. A notebook that fails keeps its page from an earlier
    run. Returns the command's exit status.
    """
    jobs = notebooks.bind(notebooks.find(names), given)
    require_folder(out)
    settings = {path: {EXPORT_FLAG: "1"} for path in jobs if is_exported(path)}
    done, failed = _run(jobs, workers, settings)
    if not done:
        return _status(failed)
    files: dict[str, str | bytes] = {"reference.html": reference()}
    for name, notebook in done.items():
        files |= exports(name, notebook)  # first, so that the page links to them
        files |= {f"{name}.html": render(notebook), f"{_KEPT}/{name}.ipynb": stable(notebook)}
    with locked(out):  # another run may be adding to the same index
        everything = dict(sorted((_earlier(out) | done).items()))
        claims = claims_csv(everything)
        files |= {"claims.csv": claims, "claims-excel.csv": for_excel(claims)}
        files["index.html"] = scorecard(everything, "index.html")
        files[BIBLIOGRAPHY.name] = BIBLIOGRAPHY.read_bytes()
        write_all(out, files)
    print(f"Open {out / 'index.html'}")
    return _status(failed)


def refresh(names: Sequence[str]) -> int:
    """In a checkout, rerun notebooks in place and rewrite the Markdown scorecard."""
    done, failed = _run({path: {} for path in notebooks.find(names)}, None, {})
    write_all(NOTEBOOKS, {f"{name}.ipynb": stable(notebook) for name, notebook in done.items()})
    write_all(NOTEBOOKS.parent / "reports", {"README.md": committed_scorecard()})
    return _status(failed)


def committed_scorecard() -> str:
    """The Markdown scorecard of the notebooks as they are stored."""
    stored = {path.stem: nbformat.read(path, as_version=4) for path in notebooks.bundled()}
    return scorecard(stored, "scorecard.md")


def stable(notebook: NotebookNode) -> str:
    """A notebook as JSON text that stays the same from one run to the next.

    Timestamps, paths, versions and random cell identifiers are removed, and so is the data that was
    attached for exporting tables and figures.
    """
    clean = nbformat.from_dict(json.loads(json.dumps(notebook)))
    clean.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    for number, cell in enumerate(clean.cells):
        cell.id = f"cell-{number}"
        # "jupyter" holds whether JupyterLab folds the cell.
        kept = [key for key in ("jupyter", "tags") if cell.metadata.get(key)]
        cell.metadata = {key: cell.metadata[key] for key in kept}
        if "outputs" in cell:
            cell.outputs = [one for one in cell.outputs if EXPORT_TYPE not in one.get("data", {})]
    return f"{nbformat.writes(clean)}\n"


def _earlier(out: Path) -> dict[str, NotebookNode]:
    """The executed notebooks that earlier runs left in the output folder, by name.

    A notebook is left out if its file is damaged or its HTML page has been deleted.
    """
    return {
        path.stem: notebook
        for path in (out / _KEPT).glob("*.ipynb")
        if (out / f"{path.stem}.html").exists() and (notebook := _opened(path))
    }


def _opened(path: Path) -> NotebookNode | None:
    """Read a stored notebook. If the file is damaged, print a warning and return None."""
    try:
        return nbformat.read(path, as_version=4)
    except (OSError, ValueError, nbformat.ValidationError):
        print(f"{path} is damaged and is left out of the index. Run it again.", file=sys.stderr)
        return None


def _run(
    jobs: Mapping[Path, Mapping[str, object]], workers: int | None, settings: Settings
) -> tuple[dict[str, NotebookNode], list[Run]]:
    """Execute notebooks, and print a line as each one finishes or fails.

    Returns the executed notebooks by name, and a list of the runs that failed.
    """
    print(f"Running {', '.join(path.stem for path in jobs)}", flush=True)
    done, failed = {}, []
    for count, run in enumerate(execute(jobs, workers, settings), 1):
        lead = f"[{count}/{len(jobs)}] {run.path.stem}"
        if run.notebook is None:
            failed.append(run)
            print(f"{lead} failed in {run.place}: {run.problem}", file=sys.stderr, flush=True)
        else:
            done[run.path.stem] = run.notebook
            tqdm.write(f"{lead} done in {run.seconds:.0f} s")  # above any progress bars
            sys.stdout.flush()
    return done, failed


def _status(failed: list[Run]) -> int:
    """The exit status: 0 if no notebook failed, 2 if every failure was bad input, and else 1."""
    if not failed:
        return 0
    return 2 if all(run.is_bad_input for run in failed) else 1


if __name__ == "__main__":
    sys.exit(refresh(sys.argv[1:]))

"""The `srglib` command. Each subcommand imports what it needs, so that `--help` is instant."""

import argparse
import json
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from srglib import __version__
from srglib.errors import DataError
from srglib.reading.options import DATE_ORDERS, KINDS, PERIODS, ROLES

TARGET_NOT_MET = 3

_READING: dict[str, dict[str, Any]] = {
    "kind": {"choices": KINDS, "help": "what the table holds, where that is in doubt"},
    "sheet": {"help": "a workbook's sheet, by name or number"},
    "period": {"choices": PERIODS, "help": "count a tracker's bugs by this period"},
    "start": {"metavar": "DATE", "help": "the first date to use"},
    "end": {"metavar": "WHEN", "help": "the end of observation: a date, or a time if undated"},
    "date_order": {"choices": DATE_ORDERS, "help": "how to read a date like 03/04/2025"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "separator": {"metavar": "MARK", "help": "what parts the cells: , ; | tab or space"},
    "encoding": {"help": "a text file's encoding, such as cp1251"},
    "unit": {"help": "the name of the unit of time, such as hour"},
}
_PAIRS = {
    "column": ("ROLE=NAME", f"give a column its role: {', '.join(ROLES)}"),
    "where": ("COLUMN=VALUE", "keep only rows with this value; may be repeated"),
    "exclude": ("COLUMN=VALUE", "leave out rows with this value; may be repeated"),
}
_QUESTIONS = {
    "horizon": "how far to forecast (default: one period, a tenth of the span, or 10 revisions)",
    "level": "the level of every interval (default: 0.9)",
    "target_intensity": "release target: at most this many failures per unit of time",
    "target_reliability": (
        "release target: the chance of surviving the mission, or of passing a run"
    ),
    "max_open": "release target: at most this many open bugs",
    "mission": "the length of a mission",
    "cost_test": "the cost of a fault found in test",
    "cost_field": "the cost of a fault found in the field",
    "cost_time": "the cost of one unit of testing time",
    "life": "how long the release stays in the field (default: as long as it was tested)",
    "budget": "the most that further testing and field faults may cost",
}


def parser() -> argparse.ArgumentParser:
    """The command's grammar."""
    top = argparse.ArgumentParser(
        prog="srglib",
        description="Software reliability growth: reproduce four papers, or assess your own data.",
        epilog="Exit status: 0 on success, 2 for input that you can mend, 3 from --gate, else 1.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"srglib {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any, summary: str, reads: bool = False) -> argparse.ArgumentParser:
        name = run.__name__.strip("_")
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(run=run)
        if reads:
            sub.add_argument(
                "file",
                metavar="FILE",
                help="CSV, text, JSON, a workbook, a bundled set, or - for standard input",
            )
            group = sub.add_argument_group("reading the file")
            for option, settings in _READING.items():
                group.add_argument(_flag(option), **settings)
            for option, (form, text) in _PAIRS.items():
                group.add_argument(
                    _flag(option), action="append", default=[], metavar=form, help=text
                )
        return sub

    sub = command(_reproduce, "run notebooks and build their HTML reports")
    sub.add_argument(
        "notebooks", nargs="*", metavar="NOTEBOOK", help="number, name or path (default: all)"
    )
    sub.add_argument(
        "-p",
        dest="given",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter",
    )
    sub.add_argument(
        "--out", type=Path, default=Path("reports"), metavar="DIR", help="default: reports"
    )
    sub.add_argument("--jobs", type=int, metavar="N", help="notebooks at a time (default: up to 4)")

    sub = command(_assess, "write a report on your own failures or revisions", reads=True)
    sub.add_argument(
        "--out", type=Path, default=Path("assessment"), metavar="DIR", help="default: assessment"
    )
    sub.add_argument(
        "--gate", action="store_true", help="exit with 3 unless the release target is met"
    )
    group = sub.add_argument_group("questions (times are in the data's unit)")
    for option, text in _QUESTIONS.items():
        group.add_argument(_flag(option), type=float, metavar="X", help=text)
    group.add_argument("--feature-date", metavar="WHEN", help="when new features began to arrive")

    command(_read, "show how a file is understood", reads=True)

    sub = command(_fit, "compare the models in the terminal", reads=True)
    sub.add_argument(
        "--model", action="append", metavar="NAME", help="only this model; may be repeated"
    )
    sub.add_argument("--method", default="maximum-likelihood", help="or least-squares")
    sub.add_argument(
        "--clock", default="time", choices=("time", "effort"), help="what ages the software"
    )
    sub.add_argument("--json", action="store_true", help="print JSON")

    sub = command(_revisions, "build a table of revisions from JUnit reports and the git history")
    sub.add_argument(
        "reports",
        type=Path,
        metavar="REPORTS",
        help="a folder with a JUnit file, or a folder of them, named for each commit or tag",
    )
    sub.add_argument(
        "--repo", type=Path, default=Path(), metavar="DIR", help="default: this folder"
    )
    sub.add_argument(
        "--out",
        type=Path,
        default=Path("revisions.csv"),
        metavar="FILE",
        help="default: revisions.csv",
    )
    sub.add_argument(
        "--class",
        dest="classes",
        action="append",
        default=[],
        metavar="NAME=PATTERN",
        help="a class of change, by a regular expression on the subject; may be repeated",
    )
    sub.add_argument(
        "--size", choices=("commits", "lines"), default="commits", help="what measures a change"
    )

    sub = command(_notebooks, "copy the notebooks into a folder, to edit")
    sub.add_argument("folder", type=Path, nargs="?", default=Path("notebooks"), metavar="DIR")
    sub = command(_data, "list the bundled data sets")
    sub.add_argument(
        "collection",
        nargs="?",
        default="classic",
        help="classic (the default), releases or covariates",
    )
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    given = parser().parse_args(arguments)
    # jsonschema spends nearly 2 s importing this optional checker, which no notebook format needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _input_in_a_file(given):
            return int(given.run(given) or 0)
    except BrokenPipeError:
        return 1
    except (DataError, OSError, RuntimeError) as error:
        print(_printable(f"srglib: {error}"), file=sys.stderr)
        return (
            2
            if isinstance(error, DataError | PermissionError | NotADirectoryError | FileExistsError)
            else 1
        )
    except KeyboardInterrupt:
        print("srglib: interrupted. Earlier output is unchanged.", file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _input_in_a_file(given: argparse.Namespace) -> Iterator[None]:
    """Copy piped input to a file: a pipe can be read only once, and a report reads it again."""
    name = getattr(given, "file", "")
    if name != "-" and not (os.path.exists(name) and Path(name).is_fifo()) and name != "/dev/stdin":
        yield
        return
    from srglib.reading.cells import MOST_BYTES

    if name == "-" and sys.stdin.isatty():
        raise DataError("Nothing is piped into standard input. Pipe a table in, or name a file.")
    with TemporaryDirectory() as folder, open(0 if name == "-" else name, "rb") as pipe:
        copy = Path(folder, "standard input")
        copy.write_bytes(pipe.read(MOST_BYTES + 1))
        given.file = str(copy)
        yield


def _reproduce(given: argparse.Namespace) -> int:
    from srglib.errors import whole
    from srglib.suite.reproduce import reproduce

    workers = None if given.jobs is None else whole("--jobs", given.jobs)
    return reproduce(given.notebooks, dict(given.given), given.out, workers)


def _assess(given: argparse.Namespace) -> int:
    from srglib.errors import positive

    options = _chosen(given, [*_QUESTIONS, "feature_date"])
    for name in options.keys() & _QUESTIONS.keys():
        positive(
            _flag(name), options[name], or_zero=name in ("cost_test", "cost_field", "max_open")
        )
    if given.gate and not options.keys() & {"target_intensity", "target_reliability", "max_open"}:
        raise DataError(
            "--gate needs a target. Add --target-intensity, --target-reliability or --max-open."
        )
    from srglib.suite.assess import assess

    results = assess(given.file, _reading(given), options, given.out)
    for warning in results["input"]["warnings"]:
        print(_printable(f"Note: {warning}"))
    for finding in results["summary"].values():
        print(_printable(f"{finding['lead']} {finding['detail']}"))
    print(f"Open {given.out / 'assessment.html'}")
    return TARGET_NOT_MET if given.gate and results["target"] != "met" else 0


def _read(given: argparse.Namespace) -> None:
    from srglib.assessment.quick import reading_text
    from srglib.reading.read import read

    print(_printable(reading_text(read(given.file, **_reading(given)))))


def _fit(given: argparse.Namespace) -> None:
    from srglib.assessment.quick import quick_fit, quick_text

    reading = _reading(given)
    document = quick_fit(given.file, reading, given.model, given.method, given.clock)
    print(json.dumps(document, indent=2) if given.json else _printable(quick_text(document)))


def _revisions(given: argparse.Namespace) -> None:
    from srglib.ci.table import revision_table
    from srglib.suite.output import write_all

    if strays := [pair for pair in given.classes if "=" not in pair]:
        raise DataError(f"--class takes NAME=PATTERN; got {strays[0]!r}.")
    if given.out.suffix.lower() == ".xml":
        raise DataError("--out would replace a report. Name a .csv file.")
    classes = dict(pair.split("=", 1) for pair in given.classes)
    table, notes = revision_table(given.reports, given.repo, classes, given.size == "lines")
    write_all(given.out.parent, {given.out.name: table.to_csv(index=False, lineterminator="\n")})
    for note in notes:
        print(_printable(f"Note: {note}"))
    print(f"Wrote {len(table)} rows to {given.out}. Next: srglib assess {given.out}")


def _notebooks(given: argparse.Namespace) -> None:
    from srglib.suite.notebooks import copy_out

    print(
        f"Copied {len(copy_out(given.folder))} notebooks to {given.folder}. Open them with: "
        "jupyter lab"
    )


def _data(given: argparse.Namespace) -> None:
    from srglib.datasets import catalogue

    listed = catalogue(given.collection)
    if given.collection == "releases":
        for system, series in listed.groupby("system"):
            print(f"{system}: {' '.join(series.index)}")
        return
    for name, entry in listed.iterrows():
        print(f"{name:12}{entry['kind']:11}{entry['unit']:13}{entry['source'].split(';')[0][:70]}")
    print("`srglib data releases` and `srglib data covariates` list the other collections.")


def _reading(given: argparse.Namespace) -> dict[str, Any]:
    reading = _chosen(given, list(_READING))
    for option, (form, _) in _PAIRS.items():
        for pair in getattr(given, option):
            key, equals, value = pair.partition("=")
            if not equals:
                raise DataError(f"--{option} takes {form}; got {pair!r}.")
            pairs = reading.setdefault("columns" if option == "column" else option, {})
            pairs.setdefault(key, []).append(value)
    return reading


def _chosen(given: argparse.Namespace, names: list[str]) -> dict[str, Any]:
    return {name: getattr(given, name) for name in names if getattr(given, name) is not None}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)

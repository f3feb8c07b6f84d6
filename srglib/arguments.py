"""The arguments of the `srglib` command."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from srglib import __version__
from srglib.applied.reading.options import DATE_ORDERS, KINDS, OMISSIONS, PERIODS, ROLES
from srglib.errors import DataError

# Each option for reading a file: its choices, the word that stands for its value, and its help.
_READING: dict[str, tuple[tuple[str, ...] | None, str | None, str]] = {
    "kind": (KINDS, None, "what the table holds, where that is in doubt"),
    "sheet": (None, None, "a workbook's sheet, by name or number"),
    "period": (PERIODS, None, "count a tracker's bugs by this period"),
    "start": (None, "WHEN", "the start of observation: a date, or a time if undated"),
    "end": (None, "WHEN", "the end of observation: a date, or a time if undated"),
    "date_order": (DATE_ORDERS, None, "how to read a date like 03/04/2025"),
    "decimal": ((".", ","), "MARK", "the decimal mark: . or ,"),
    "separator": (None, "MARK", "the character between columns: , ; | tab or space"),
    "encoding": (None, None, "a text file's encoding, such as cp1251"),
    "unit": (None, None, "the name of the unit of time, such as hour"),
}
_LISTS: dict[str, tuple[tuple[str, ...] | None, str, str]] = {
    "closed": (None, "STATUS", "a status of your own that means closed; may be repeated"),
    "allow": (
        OMISSIONS,
        "OMISSION",
        f"let a target be met in spite of this; may be repeated: {', '.join(OMISSIONS)}",
    ),
}
_PAIRS = {
    "column": ("ROLE=NAME", f"give a column its role: {', '.join(ROLES)}"),
    "where": ("COLUMN=VALUE", "keep only rows with this value; may be repeated"),
    "exclude": ("COLUMN=VALUE", "leave out rows with this value; may be repeated"),
}
QUESTIONS = {
    "horizon": "how far to forecast (default: one period, a tenth of the span, or 10 revisions)",
    "level": "the level of every interval (default: 0.9)",
    "target_intensity": "release target: at most this rate of failures, such as 2/week",
    "target_reliability": (
        "release target: the chance of surviving the mission, or of passing a run"
    ),
    "max_open": "release target: at most this many bugs open now; the file must say which are",
    "mission": "the length of a mission",
    "cost_test": "the cost of a fault found in test",
    "cost_field": "the cost of a fault found in the field",
    "cost_time": "the cost of one unit of testing time",
    "life": "how long the release stays in the field (default: as long as it was tested)",
    "budget": "the most that further testing and field faults may cost",
}


def parser() -> ArgumentParser:
    """The command's grammar. The result's `command` names the subcommand."""
    top = ArgumentParser(
        prog="srglib",
        description="Software reliability growth: reproduce four papers, or assess your own data.",
        epilog="Exit status: 0 on success, 2 for input that you can mend, 3 from --gate, else 1.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"srglib {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND", dest="command")

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    _reproduce(command("reproduce", "run notebooks and build their HTML reports"))
    _assess(command("assess", "write a report on your own failures or revisions"))
    _read(command("read", "show how a file is understood"))
    _fit(command("fit", "compare the models in the terminal"))
    _revisions(
        command("revisions", "build a table of revisions from JUnit reports and the git history")
    )
    command("notebooks", "copy the notebooks into a folder, to edit").add_argument(
        "folder", type=Path, nargs="?", default=Path("notebooks"), metavar="DIR"
    )
    command("data", "list the bundled data sets").add_argument(
        "collection",
        nargs="?",
        default="classic",
        help="classic (the default), releases or covariates",
    )
    return top


def reading_options(given: Namespace) -> dict[str, object]:
    """The options for reading the file, as `srglib.read` takes them."""
    options = chosen(given, [*_READING, *_LISTS])
    for option, (form, _) in _PAIRS.items():
        values: dict[str, list[str]] = {}
        for pair in getattr(given, option):
            key, equals, value = pair.partition("=")
            if not equals:
                raise DataError(f"--{option} takes {form}; got {pair!r}.")
            values.setdefault(key, []).append(value)
        if values:
            options["columns" if option == "column" else option] = values
    return options


def chosen(given: Namespace, names: list[str]) -> dict[str, object]:
    """Those of the named options that were given."""
    return {name: getattr(given, name) for name in names if getattr(given, name) is not None}


def flag(name: str) -> str:
    """An option as it is typed."""
    return f"--{name.replace('_', '-')}"


def _reproduce(command: ArgumentParser) -> None:
    add = command.add_argument
    add("notebooks", nargs="*", metavar="NOTEBOOK", help="number, name or path (default: all)")
    add(
        "-p",
        dest="given",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter",
    )
    add("--out", type=Path, default="reports", metavar="DIR", help="default: reports")
    add("--jobs", type=int, metavar="N", help="notebooks at a time (default: up to 4)")


def _read(command: ArgumentParser) -> None:
    sources = "CSV, text, JSON, a workbook, a bundled set, or - for standard input"
    command.add_argument("file", metavar="FILE", help=sources)
    add = command.add_argument_group("reading the file").add_argument
    for option, (choices, metavar, text) in _READING.items():
        add(flag(option), choices=choices, metavar=metavar, help=text)
    for option, (choices, metavar, text) in _LISTS.items():
        add(flag(option), action="append", choices=choices, metavar=metavar, help=text)
    for option, (form, text) in _PAIRS.items():
        add(flag(option), action="append", default=[], metavar=form, help=text)


def _assess(command: ArgumentParser) -> None:
    _read(command)
    add = command.add_argument
    add("--out", type=Path, default="assessment", metavar="DIR", help="default: assessment")
    add("--gate", action="store_true", help="exit with 3 unless every release target is met")
    ask = command.add_argument_group(
        "questions (times are in the data's unit or period)"
    ).add_argument
    for option, text in QUESTIONS.items():
        kind = _rate if option == "target_intensity" else float
        ask(flag(option), type=kind, metavar="X", help=text)
    phase = (
        "whether the failures come from a test campaign or from the field (default: test if the "
        "file has effort or failure times)"
    )
    ask("--phase", choices=("test", "field"), help=phase)
    features = "when new features began to arrive; it adds a growth curve, and changes no answer"
    ask("--feature-date", metavar="WHEN", help=features)


def _rate(text: str) -> float | str:
    """A bare number as a number. A rate with a unit stays text until the record's unit is known."""
    try:
        return float(text)
    except ValueError:
        return text


def _fit(command: ArgumentParser) -> None:
    _read(command)
    add = command.add_argument
    add("--model", action="append", metavar="NAME", help="only this model; may be repeated")
    add("--method", default="maximum-likelihood", help="or least-squares")
    add("--clock", default="time", choices=("time", "effort"), help="what ages the software")
    add("--json", action="store_true", help="print JSON")


def _revisions(command: ArgumentParser) -> None:
    reports = "a folder with a JUnit file, or a folder of them, named for each commit or tag"
    kind = "a class of change, by a regular expression on the subject; may be repeated"
    add = command.add_argument
    add("reports", type=Path, metavar="REPORTS", help=reports)
    add("--repo", type=Path, default=".", metavar="DIR", help="default: this folder")
    add("--out", type=Path, default="revisions.csv", metavar="FILE", help="default: revisions.csv")
    add("--class", dest="classes", action="append", default=[], metavar="NAME=PATTERN", help=kind)
    add("--size", choices=("commits", "lines"), default="commits", help="what measures a change")
    add("--allow", choices=("stale",), help="write the table even if HEAD has no report")

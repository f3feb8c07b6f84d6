"""The arguments of the `srglib` command."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from srglib import __version__
from srglib.applied.reading.options import DATE_ORDERS, KINDS, OMISSIONS, PERIODS, ROLES
from srglib.errors import DataError

# Options for reading a file that take one value. Each has its choices, the placeholder for its
# value in the help, and its help text.
_READING: dict[str, tuple[tuple[str, ...] | None, str | None, str]] = {
    "kind": (KINDS, None, "what the table holds, if that cannot be detected"),
    "sheet": (None, None, "which sheet of a workbook to read, by name or by number from 1"),
    "period": (PERIODS, None, "the period in which to count the bugs of a bug tracker's export"),
    "start": (None, "WHEN", "when observation began: a date, or a time if the file has no dates"),
    "end": (None, "WHEN", "when observation ended: a date, or a time if the file has no dates"),
    "date_order": (DATE_ORDERS, None, "how to read a date like 03/04/2025"),
    "decimal": ((".", ","), "MARK", "the decimal mark: . or ,"),
    "separator": (None, "MARK", "the character between columns: , ; | tab or space"),
    "encoding": (None, None, "a text file's encoding, such as cp1251"),
    "unit": (None, None, "the name of the unit of time, such as hour"),
}
# Options for reading a file that may be repeated, described in the same way.
_LISTS: dict[str, tuple[tuple[str, ...] | None, str, str]] = {
    "closed": (None, "STATUS", "a status that means a bug is closed; may be repeated"),
    "allow": (
        OMISSIONS,
        "OMISSION",
        "let a release target be met although the file leaves a doubt of this kind: "
        f"{', '.join(OMISSIONS)}; may be repeated",
    ),
}
# Options for reading a file whose value is a KEY=VALUE pair. Each has its form and its help text.
_PAIRS = {
    "column": (
        "ROLE=NAME",
        f"say what the column NAME holds; may be repeated. ROLE is one of: {', '.join(ROLES)}",
    ),
    "where": ("COLUMN=VALUE", "keep only rows with this value; may be repeated"),
    "exclude": ("COLUMN=VALUE", "leave out rows with this value; may be repeated"),
}
# The numerical options of `srglib assess`, with their help texts.
QUESTIONS = {
    "horizon": (
        "how far ahead to forecast (default: one period for counts, a tenth of the record's "
        "length for failure times, or 10 revisions)"
    ),
    "level": "the probability that each interval is meant to cover (default: 0.9)",
    "target_intensity": "release target: at most this rate of failures, such as 2/week",
    "target_reliability": (
        "release target: at least this chance of no failure during --mission or, for a table of "
        "revisions, that a test run passes"
    ),
    "max_open": "release target: at most this many open bugs; the file must show which are open",
    "mission": "the length of time for which the software should run without a failure",
    "cost_test": "the cost of a fault found during testing",
    "cost_field": "the cost of a fault found after release",
    "cost_time": "the cost of one unit of testing time",
    "life": "how long the release will be in use (default: as long as it was tested)",
    "budget": "the most that further testing and field faults may cost",
}


def parser() -> ArgumentParser:
    """Build the parser of the command line. The parsed `command` is the subcommand's name."""
    top = ArgumentParser(
        prog="srglib",
        description="Software reliability growth: reproduce four papers, or assess your own data.",
        epilog=(
            "Exit status: 0 on success, 2 for bad input, 3 if `assess --gate` finds that a release "
            "target is not met, and 1 for any other error."
        ),
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"srglib {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND", dest="command")

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    _reproduce(command("reproduce", "run notebooks and build their HTML reports"))
    _assess(command("assess", "write a report on your own failures or revisions"))
    _read(command("read", "show how a file is understood"))
    _fit(command("fit", "fit the models to a file and print a comparison"))
    _revisions(
        command("revisions", "build a table of revisions from JUnit reports and the git history")
    )
    command("notebooks", "copy the notebooks into a folder where you can edit them").add_argument(
        "folder",
        type=Path,
        nargs="?",
        default=Path("notebooks"),
        metavar="DIR",
        help="the folder to copy them into (default: notebooks)",
    )
    command("data", "list the bundled data sets").add_argument(
        "collection",
        nargs="?",
        default="classic",
        help="the collection to list: classic (the default), releases or covariates",
    )
    return top


def reading_options(given: Namespace) -> dict[str, object]:
    """Collect the parsed options for reading the file, as keyword arguments of `srglib.read`."""
    options = chosen(given, [*_READING, *_LISTS])
    for keyword, option in (("columns", "column"), ("where", "where"), ("exclude", "exclude")):
        if pairs := getattr(given, option):
            options[keyword] = _values_by_key(option, pairs)
    return options


def _values_by_key(option: str, pairs: list[str]) -> dict[str, list[str]]:
    """Gather the repeats of an option such as --where. "A=1" and "A=2" give {"A": ["1", "2"]}."""
    values: dict[str, list[str]] = {}
    for pair in pairs:
        if "=" not in pair:
            expected_form, _ = _PAIRS[option]
            raise DataError(f"--{option} takes {expected_form}; got {pair!r}.")
        key, value = pair.split("=", 1)
        values.setdefault(key, []).append(value)
    return values


def chosen(given: Namespace, names: list[str]) -> dict[str, object]:
    """The values of the named options, by name, without those that the user did not give."""
    return {name: getattr(given, name) for name in names if getattr(given, name) is not None}


def flag(name: str) -> str:
    """An option's spelling on the command line, such as "--date-order" for "date_order"."""
    return f"--{name.replace('_', '-')}"


def _reproduce(command: ArgumentParser) -> None:
    """Add the arguments of `srglib reproduce` to its parser."""
    add = command.add_argument
    add(
        "notebooks",
        nargs="*",
        metavar="NOTEBOOK",
        help="a notebook's number, name or path (default: all bundled notebooks)",
    )
    add(
        "-p",
        dest="given",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in each notebook that declares it; may be repeated",
    )
    add(
        "--out",
        type=Path,
        default="reports",
        metavar="DIR",
        help="the folder for the HTML reports (default: reports)",
    )
    add(
        "--jobs",
        type=int,
        metavar="N",
        help="how many notebooks to run at once (default: one for each core, up to 4)",
    )


def _read(command: ArgumentParser) -> None:
    """Add the input file and the options for reading it, which `read`, `fit` and `assess` share."""
    sources = (
        "a CSV, text or JSON file, a workbook, the name of a bundled data set, or - for standard "
        "input"
    )
    command.add_argument("file", metavar="FILE", help=sources)
    add = command.add_argument_group("reading the file").add_argument
    for option, (choices, metavar, text) in _READING.items():
        add(flag(option), choices=choices, metavar=metavar, help=text)
    for option, (choices, metavar, text) in _LISTS.items():
        add(flag(option), action="append", choices=choices, metavar=metavar, help=text)
    for option, (form, text) in _PAIRS.items():
        add(flag(option), action="append", default=[], metavar=form, help=text)


def _assess(command: ArgumentParser) -> None:
    """Add the arguments of `srglib assess` to its parser."""
    _read(command)
    add = command.add_argument
    add(
        "--out",
        type=Path,
        default="assessment",
        metavar="DIR",
        help="the folder for the report (default: assessment)",
    )
    add("--gate", action="store_true", help="exit with status 3 unless every release target is met")
    ask = command.add_argument_group(
        "forecast, release targets and costs (times are in the data's unit or period)"
    ).add_argument
    for option, text in QUESTIONS.items():
        kind = _rate if option == "target_intensity" else float
        ask(flag(option), type=kind, metavar="X", help=text)
    phase = (
        "whether the failures come from a test campaign or from the field (default: test if the "
        "file has effort or failure times)"
    )
    ask("--phase", choices=("test", "field"), help=phase)
    features = (
        "when new features began to arrive; the report then shows one more growth curve, but its "
        "answers do not change"
    )
    ask("--feature-date", metavar="WHEN", help=features)


def _rate(text: str) -> float | str:
    """Parse the value of --target-intensity. A plain number becomes a float.

    A rate with a unit, such as "2/week", stays text until the record's own unit is known.
    """
    try:
        return float(text)
    except ValueError:
        return text


def _fit(command: ArgumentParser) -> None:
    """Add the arguments of `srglib fit` to its parser."""
    _read(command)
    add = command.add_argument
    add("--model", action="append", metavar="NAME", help="fit only this model; may be repeated")
    add(
        "--method",
        default="maximum-likelihood",
        help="how to fit: maximum-likelihood (the default); for failures also least-squares; for "
        "revisions also relative-entropy, auto or paper",
    )
    add(
        "--clock",
        default="time",
        choices=("time", "effort"),
        help="fit the failures against elapsed time (the default) or against testing effort",
    )
    add("--json", action="store_true", help="print the results as JSON")


def _revisions(command: ArgumentParser) -> None:
    """Add the arguments of `srglib revisions` to its parser."""
    reports = (
        "the folder of test reports: for each tested commit, one JUnit file or one subfolder of "
        "them, named after the commit's hash or tag"
    )
    kind = (
        "define a class of change as the commits whose subject line matches the regular "
        "expression PATTERN; may be repeated (default: fixes and features, from the prefixes "
        "fix: and feat:)"
    )
    add = command.add_argument
    add("reports", type=Path, metavar="REPORTS", help=reports)
    add(
        "--repo",
        type=Path,
        default=".",
        metavar="DIR",
        help="the git repository (default: the current folder)",
    )
    add(
        "--out",
        type=Path,
        default="revisions.csv",
        metavar="FILE",
        help="the CSV file to write (default: revisions.csv)",
    )
    add("--class", dest="classes", action="append", default=[], metavar="NAME=PATTERN", help=kind)
    add(
        "--size",
        choices=("commits", "lines"),
        default="commits",
        help="measure changes in commits (the default) or in lines added and deleted (which needs "
        "git 2.31 or later)",
    )
    add("--allow", choices=("stale",), help="write the table even if HEAD has no report")

"""The `srglib` command. Each subcommand imports what it needs, so that `--help` is instant."""

import argparse
import gc
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from srglib.applied.assessment import first_and_rest
from srglib.cli.arguments import QUESTIONS, chosen, flag, parser, reading_options
from srglib.errors import DataError, positive, whole
from srglib.suite.handover import RUNNER_FLAG

TARGET_NOT_MET = 3  # the exit status when --gate finds that a release target is not met
# Errors that the user can fix. They give exit status 2.
_USER_ERRORS = (DataError, PermissionError, NotADirectoryError, FileExistsError)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    given = parser().parse_args(arguments)
    # jsonschema spends nearly 2 s importing this optional checker, which no notebook format needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    gc.set_threshold(100_000)  # by default it collects hundreds of times while the libraries load
    # Print an escape code, and do not fail, where the terminal's encoding lacks a character.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Treat a request to terminate like Ctrl-C, so that kernels and temporary files are cleaned up.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _input_in_a_file(given):
            return _COMMANDS[given.command](given) or 0
    except BrokenPipeError:
        return 1
    except (DataError, OSError, RuntimeError) as error:
        print(_printable(f"srglib: {error}"), file=sys.stderr)
        return 2 if isinstance(error, _USER_ERRORS) else 1
    except KeyboardInterrupt:
        print("srglib: interrupted. Earlier output is unchanged.", file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _input_in_a_file(given: argparse.Namespace) -> Iterator[None]:
    """If the input is a pipe, replace it with a temporary file for the length of a `with` block.

    A pipe can be read only once, and a command may need to open its input more than once.
    """
    name = getattr(given, "file", "")
    is_pipe = name in ("-", "/dev/stdin") or (os.path.exists(name) and Path(name).is_fifo())
    if not is_pipe:
        yield
        return
    from srglib.applied.reading.cells.loading import MOST_BYTES

    if name == "-" and sys.stdin.isatty():
        raise DataError("Nothing is piped into standard input. Pipe a table in, or name a file.")
    with TemporaryDirectory() as folder, open(0 if name == "-" else name, "rb") as pipe:
        copy = Path(folder, "standard input")
        # One byte beyond the size limit is enough for the reader to refuse the input.
        copy.write_bytes(pipe.read(MOST_BYTES + 1))
        given.file = str(copy)
        yield


def _reproduce(given: argparse.Namespace) -> int:
    """Run `srglib reproduce`, which executes notebooks and writes their pages."""
    from srglib.suite.reproduce import reproduce

    workers = None if given.jobs is None else whole("--jobs", given.jobs)
    return reproduce(given.notebooks, dict(given.given), given.out, workers)


def _assess(given: argparse.Namespace) -> int:
    """Run `srglib assess`: write the report on a user's file, and print its main statements.

    Returns the exit status: 3 if --gate was given and a release target is not met, and else 0.
    """
    options = chosen(given, [*QUESTIONS, "feature_date", "phase"])
    for name in options.keys() & QUESTIONS.keys():
        may_be_zero = name in ("cost_test", "cost_field", "max_open")
        if not isinstance(options[name], str):  # a rate with a unit is checked against the record
            positive(flag(name), options[name], or_zero=may_be_zero)
    if given.gate and not options.keys() & {"target_intensity", "target_reliability", "max_open"}:
        raise DataError(
            "--gate needs a target. Add --target-intensity, --target-reliability or --max-open."
        )
    from srglib.suite import kernels

    # The kernel and this process each spend a second or more on imports, so start the kernel first.
    preload = "srglib.applied.assessment.summary"
    with TemporaryDirectory() as private_folder:
        handover = Path(private_folder, "record.pickle")
        with kernels.started({RUNNER_FLAG: str(handover)}, preload) as kernel:
            from srglib.applied.assessment.command import assess

            brief = assess(given.file, reading_options(given), options, given.out, kernel, handover)
    first, rest = first_and_rest(brief.statements)
    lines = [" ".join(statement) for statement in first.values()]
    lines += [f"Note: {warning}" for warning in brief.warnings]
    lines += ["", *(" ".join(statement) for statement in rest.values()), ""]
    print(_printable("\n".join(lines)))
    print(f"Open {given.out / 'assessment.html'}")
    return TARGET_NOT_MET if given.gate and brief.target != "met" else 0


def _read(given: argparse.Namespace) -> None:
    """Run `srglib read`, which prints how a file was understood."""
    from srglib.applied.assessment.quick import reading_text
    from srglib.reader import read_with

    print(_printable(reading_text(read_with(given.file, reading_options(given)))))


def _fit(given: argparse.Namespace) -> None:
    """Run `srglib fit`, which prints a comparison of the models as text or as JSON."""
    from srglib.applied.assessment.quick import QuickFit
    from srglib.reader import read_with

    reading = reading_options(given)
    fits = QuickFit(read_with(given.file, reading), given.model, given.method, given.clock)
    print(fits.as_json(given.file, reading) if given.json else _printable(fits.as_text()))


def _revisions(given: argparse.Namespace) -> None:
    """Run `srglib revisions`, which writes a table of revisions from JUnit reports and git."""
    from srglib.applied.ci.table import revision_table
    from srglib.suite.output import write_all

    if malformed := [pair for pair in given.classes if "=" not in pair]:
        raise DataError(f"--class takes NAME=PATTERN; got {malformed[0]!r}.")
    if given.out.suffix.lower() == ".xml":
        raise DataError("--out names an .xml file and could replace a report. Name a .csv file.")
    classes = dict(pair.split("=", 1) for pair in given.classes)
    by_lines, allow_stale = given.size == "lines", given.allow == "stale"
    table, notes = revision_table(given.reports, given.repo, classes, by_lines, allow_stale)
    write_all(given.out.parent, {given.out.name: table.to_csv(index=False, lineterminator="\n")})
    for note in notes:
        print(_printable(f"Note: {note}"))
    print(f"Wrote {len(table)} rows to {given.out}, up to commit {table['commit'].iloc[-1]}.")
    print(f"Next: srglib assess {given.out}")


def _notebooks(given: argparse.Namespace) -> None:
    """Run `srglib notebooks`, which copies the bundled notebooks into a folder."""
    from srglib.suite.notebooks import copy_out

    copies = copy_out(given.folder)
    print(f"Copied {len(copies)} notebooks to {given.folder}. Open them with: jupyter lab")


def _data(given: argparse.Namespace) -> None:
    """Run `srglib data`, which lists the bundled data sets of one collection."""
    from srglib.records.datasets import catalogue

    listed = catalogue(given.collection)
    if given.collection == "releases":
        for system, series in listed.groupby("system"):
            print(f"{system}: {' '.join(series.index)}")
        return
    for name, entry in listed.iterrows():
        print(f"{name:12}{entry['kind']:11}{entry['unit']:13}{entry['source'].split(';')[0][:70]}")
    print("`srglib data releases` and `srglib data covariates` list the other collections.")


def _printable(text: str) -> str:
    """Replace every control character except the newline with "?".

    Text from a user's file could otherwise send escape sequences to the terminal.
    """
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


_COMMANDS: dict[str, Callable[[argparse.Namespace], int | None]] = {
    "reproduce": _reproduce,
    "assess": _assess,
    "read": _read,
    "fit": _fit,
    "revisions": _revisions,
    "notebooks": _notebooks,
    "data": _data,
}

"""Read a git repository's main line of commits, following the first parent of each merge.

No name from a user's file is ever passed to git.
"""

import re
import subprocess
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from srglib.errors import DataError


class Commit(NamedTuple):
    """One git commit: its hash, date, subject lines and number of lines added or deleted.

    `subjects` holds the first line of the commit message. For a merge it also holds the first line
    of the message's body, where GitHub puts the title of the pull request.
    """

    hash: str
    date: datetime
    subjects: tuple[str, ...]
    lines: int


def history(repo: Path, count_lines: bool) -> list[Commit]:
    """The commits that lead to HEAD along first parents, the oldest first.

    Changed lines are counted only if `count_lines` is true, which needs git 2.31 or later. They are
    otherwise given as 0.
    """
    options = ["--first-parent", "--reverse", "--no-show-signature", "--encoding=UTF-8"]
    if count_lines:
        options += ["--diff-merges=first-parent", "--numstat", "--no-textconv"]
    # Each commit prints its hash, time and parents, then its subject and body, between two NUL
    # bytes. The counts of changed lines follow.
    log = _git(repo, "log", *options, "--format=%x00%H %ct %P%n%s%n%b%x00", "HEAD", "--")
    parts, commits = log.split("\0")[1:], []
    for message, changes in zip(parts[::2], parts[1::2], strict=True):
        about, subject, first_of_body, *_ = [*message.split("\n"), ""]
        name, seconds, *parents = about.split()
        subjects = (subject, first_of_body) if len(parents) > 1 else (subject,)
        # git prints "added<tab>deleted<tab>path" for each text file.
        counts = re.findall(r"^(\d+)\t(\d+)\t", changes, re.MULTILINE)
        lines = sum(int(added) + int(deleted) for added, deleted in counts)
        commits.append(Commit(name, datetime.fromtimestamp(int(seconds), UTC), subjects, lines))
    return commits


def tags(repo: Path) -> dict[str, str]:
    """A mapping from the name of each tag to the hash of its commit."""
    # The last field is the commit of an annotated tag. It is empty for a lightweight tag, whose
    # commit is the field before.
    layout = "--format=%(refname:strip=2) %(objectname) %(*objectname)"
    lines = _git(repo, "for-each-ref", layout, "refs/tags").split("\n")
    return {line.split(" ")[0]: line.split()[-1] for line in lines if line}


def is_shallow(repo: Path) -> bool:
    """Whether the clone lacks its older commits."""
    return _git(repo, "rev-parse", "--is-shallow-repository").strip() == "true"


def _git(repo: Path, *words: str) -> str:
    """Run git with these arguments in a repository and return its output, or raise `DataError`."""
    try:
        run = subprocess.run(["git", "-C", repo, *words], capture_output=True, check=False)
    except FileNotFoundError:
        raise DataError("git was not found. Install it, and put it on the PATH.") from None
    if run.returncode:
        reason = run.stderr.decode(errors="replace").partition("\n")[0]
        raise DataError(f"git cannot read {repo} ({reason}). Name a repository with --repo.")
    return run.stdout.decode(errors="replace")

import hashlib
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import srglib
from srglib import Costs, FailureCounts, FailureTimes, Revisions
from srglib.applied.assessment import revision_words
from srglib.applied.assessment.document import plain
from srglib.applied.assessment.failure_words import statements
from srglib.applied.assessment.failures import assess_failures
from srglib.applied.assessment.revisions import assess_revisions
from srglib.cli import main
from srglib.growth import fitting
from srglib.records import datasets

pytestmark = pytest.mark.usefixtures("warm_kernels")

HOSTILE = "<img src=x onerror=alert(1)> **b** $5 and $10 {x} '=1+1"
HOSTILE_FILE = HOSTILE if os.name == "posix" else "$5 and $10 {x} '=1+1"
CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture(scope="module")
def reports(command, tmp_path_factory):
    """Both kinds of report on files with hostile names: the run, its folder and its input."""
    folder = tmp_path_factory.mktemp("assess")
    days = np.repeat(7 * np.arange(20), srglib.load("tandem1").counts) + 2
    bugs = pd.DataFrame(
        {HOSTILE: HOSTILE, "Created": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, unit="D")}
    )
    revisions = pd.read_csv(datasets.path("nova")).iloc[:120].rename(columns={"fixes": HOSTILE})
    costs = ["--cost-test", 1, "--cost-field", 50, "--cost-time", 2, "--feature-date", "2024-02-26"]
    jobs = {
        "failures": (bugs, ["--end", "2024-05-19", "--target-intensity", 0.01, "--gate", *costs]),
        "revisions": (revisions, ["--target-reliability", 0.3, "--gate"]),
    }
    runs = {}
    for kind, (table, options) in jobs.items():
        table.to_csv(file := folder / f"{kind} {HOSTILE_FILE}.csv", index=False)
        runs[kind] = command("assess", file, *options, "--out", folder / kind), folder / kind, file
    return runs


def test_the_json_repeats_the_report_and_drives_the_gate(reports):
    run, out, file = reports["failures"]
    found = strict((out / "assessment.json").read_text())
    assert (run.returncode, run.stderr) == (3, "")
    assert found["target"] != "met"
    assert (found["format_version"], found["package_version"]) == (1, srglib.__version__)
    assert found["input"]["sha256"] == hashlib.sha256(file.read_bytes()).hexdigest()
    assert found["options"]["reading"] == {"end": "2024-05-19"}
    ahead = srglib.forecast(FailureCounts(range(1, 21), srglib.load("tandem1").counts), 1)
    assert (found["forecast"]["low"], found["forecast"]["high"]) == ahead.interval(0.9)
    assert "to 26 May 2024" in found["summary"]["forecast"]["lead"]
    page = (out / "assessment.html").read_text(encoding="utf-8")
    assert all(html.escape(finding["detail"]) in page for finding in found["summary"].values())
    assert reports["revisions"][0].returncode == 0


def shape(value):
    """Every path of keys in a JSON value. Keys that a user's table or models name are left out."""
    if isinstance(value, list):
        return {path for item in value for path in shape(item)}
    if not isinstance(value, dict):
        return set()
    free = ("reading", "params", "backtest")
    return set(value) | {
        f"{key}.{path}"
        for key, item in value.items()
        if key not in free or "held" in item
        for path in shape(item)
    }


@pytest.mark.parametrize("kind", ["failures", "revisions"])
def test_every_field_of_format_1_is_still_written(reports, kind):
    released = json.loads(
        (Path(__file__).parents[2] / "released" / "assessment-1.json").read_text()
    )
    assert set(released[kind]) <= shape(
        json.loads((reports[kind][1] / "assessment.json").read_text())
    )


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
@pytest.mark.parametrize("kind", ["failures", "revisions"])
@pytest.mark.parametrize("width", [375, 1280])
def test_in_a_browser_with_no_network(reports, tmp_path, kind, width):
    _, out, file = reports[kind]
    probe = """
        const frame = document.querySelector("iframe"), page = frame.contentDocument;
        document.querySelector("pre").textContent = JSON.stringify({
          images: [...page.images].map(image => image.naturalWidth),
          fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
          width: page.documentElement.scrollWidth,
          answers: page.querySelector(".box").getBoundingClientRect().bottom,
          open: page.querySelectorAll("details.code[open]").length,
          text: page.body.innerText,
        });
        frame.remove();"""
    page = html.escape((out / "assessment.html").read_text(encoding="utf-8"))
    (tmp_path / "probe.html").write_text(
        f'<meta charset="utf-8"><pre></pre>'
        f'<iframe width="{width}" height="800" srcdoc="{page}"></iframe>'
        f"<script>onload = () => {{{probe}}}</script>",
        encoding="utf-8",
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--dump-dom",
    ]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run(
        [CHROMIUM, *flags, (tmp_path / "probe.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))
    assert len(seen["images"]) >= 3
    assert all(seen["images"])
    assert (seen["fetched"], seen["open"]) == (0, 0)
    assert seen["width"] <= width
    assert width < 800 or seen["answers"] < 800
    assert file.name in seen["text"]
    assert seen["text"].count(HOSTILE[:40]) >= 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.csv"], "no such file"),
        (["tandem1", "--gate"], "--gate needs a target"),
        (["tandem1", "--horizon", "nan"], "--horizon must be"),
        (["tandem1", "--horizon", "86400"], "Give it in weeks"),
        (["tandem1", "--where", "week"], "takes COLUMN=VALUE"),
        (["nova", "--mission", "3"], "--mission does not apply"),
        (["tandem1", "--cost-test", "3"], "needs all of"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_earlier_output(tmp_path, capsys, words, message):
    (tmp_path / "assessment.html").write_text("earlier")
    assert main(["assess", *words, "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_folder_is_not_mistaken_for_a_file_without_permissions(tmp_path):
    with pytest.raises(srglib.DataError, match=r": This is a folder\. Name a file in it\.$"):
        srglib.read(tmp_path)


def test_the_feature_date_follows_the_date_order(tmp_path, capsys):
    weeks = pd.date_range("2024-02-05", periods=3, freq="7D")
    pd.DataFrame({"date": weeks, "bugs": [2, 1, 1]}).to_csv(file := tmp_path / "a.csv", index=False)
    words = ["assess", str(file), "--feature-date", "01/03/2024", "--out", str(tmp_path / "out")]
    assert main([*words, "--date-order", "day-first"]) == 0
    assert main([*words, "--date-order", "month-first"]) == 2
    assert "lies before the data start" in capsys.readouterr().err


def test_the_input_is_never_replaced(tmp_path, capsys):
    (file := tmp_path / "assessment.json").write_text("week,bugs\n1,4\n2,2\n")
    assert main(["assess", str(file), "--out", str(tmp_path)]) == 2
    assert "would replace the input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "opening"),
    [
        (
            "week,bugs\n" + "".join(f"{week},{4 + week % 3}\n" for week in range(1, 21)),
            "There is no evidence",
        ),
        ("week,bugs\n1,0\n", "There is too little data"),
        ("runs,failures\n10,2\n10,1\n", "There is too little data"),
    ],
)
def test_without_growth_the_report_says_so_and_counts_no_faults(tmp_path, capsys, text, opening):
    (tmp_path / "in.csv").write_text(text)
    assert main(["assess", str(tmp_path / "in.csv"), "--out", str(tmp_path)]) == 0
    first_screen, rest, _ = capsys.readouterr().out.split("\n\n")
    assert first_screen.startswith("No verdict")
    assert rest.startswith(opening)
    found = strict((tmp_path / "assessment.json").read_text())
    assert found.get("release", {}).get("remaining_faults", {}).get("estimate") is None
    assert not any("remaining_faults" in row or "total_faults" in row for row in found["models"])
    assert "remaining_faults</th>" not in (tmp_path / "assessment.html").read_text(encoding="utf-8")


def test_a_long_test_with_no_failure_can_meet_a_target():
    needed = -np.log(0.05) / 1000  # the exact upper bound on the rate
    quiet = FailureTimes([], end=1000)
    assert [assess_failures(quiet, target_intensity=k * needed).target for k in (1.01, 0.99)] == [
        "met",
        "not shown",
    ]


@pytest.mark.parametrize(
    ("counts", "target"),
    [([1, 5, 30], 16), ([1, 5, 30], 60), ([0, 1, 1, 2, 2, 3, 4, 5, 7, 9], 17), (range(10, 30), 35)],
)
def test_worsening_software_does_not_pass_the_gate(counts, target):
    data = FailureCounts(np.arange(len(counts)) + 1, counts)
    assert assess_failures(data, target_intensity=target).target != "met"
    assert assess_failures(data, target_intensity=100 * target).target == "met"


def test_the_gate_takes_the_cautious_end_of_mission_reliability():
    data = srglib.load("tandem1")
    chance = srglib.release(data, mission=0.1, by_model=[]).answers["mission_reliability"]
    targets = [chance.low**2, chance.estimate, (3 + chance.high) / 4]
    standings = [
        assess_failures(data, mission=0.1, target_reliability=one).target for one in targets
    ]
    assert standings == ["met", "not shown", "not met"]


def test_a_very_high_reliability_is_not_rounded_to_certainty():
    found = assess_failures(srglib.load("tomcat5"), mission=0.001, target_reliability=0.999)
    assert re.search(r"is 99\.9\d+% to 99\.9\d+%", statements(found)["target"][1])


def test_a_report_fits_each_model_to_the_record_once(monkeypatch):
    data, fitted, search = srglib.load("tandem1"), [], fitting.estimate_for
    monkeypatch.setattr(
        fitting,
        "estimate_for",
        lambda request: fitted.append((request.data.end, request.name)) or search(request),
    )
    assess_failures(data)
    assert len(fitted) == len(set(fitted)) > 30


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 0, 1, 3, 9, 200]), min_size=1, max_size=14), st.booleans())
def test_any_counts_can_be_put_into_words(counts, falling):
    data = FailureCounts(
        np.arange(len(counts)) + 1, sorted(counts, reverse=True) if falling else counts
    )
    found = assess_failures(
        data,
        target_intensity=0.5,
        mission=1,
        costs=Costs(test_fault=1, field_fault=9, time=1, budget=50),
    )
    assert "nan" not in str(statements(found)).lower()
    assert strict(json.dumps(plain(found.results())))["target"] in ("met", "not met", "not shown")


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 5, 9, 10]), st.integers(0, 2)), min_size=1, max_size=12
    ),
    st.booleans(),
)
def test_any_revisions_can_be_put_into_words(rows, rising):
    failures, fixes = np.transpose(sorted(rows, reverse=True) if rising else rows)
    found = assess_revisions(
        Revisions([10] * len(rows), failures, {"fixes": fixes}), target_reliability=0.95
    )
    assert "nan" not in str(revision_words.statements(found)).lower()
    assert (
        strict(json.dumps(plain(found.results())))["reliability"]["estimate"]
        == 1 - failures[-1] / 10
    )


def test_fit_in_the_terminal(capsys):
    assert main(["fit", "sys1g"]) == 0
    assert re.search(r"goel-okumoto +LIMIT: constant-rate +unbounded", capsys.readouterr().out)
    assert main(["fit", "dbs1", "--model", "goel-okumoto", "--model", "duane", "--json"]) == 0
    duane, goel = strict(capsys.readouterr().out)["models"]
    assert (duane["total_faults"], goel["params"]["a"]) == ("Infinity", pytest.approx(142.880914))
    assert main(["fit", "oxc"]) == 0
    assert "a_fixes" in capsys.readouterr().out

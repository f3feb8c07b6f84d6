"""Each export from another tool is either read correctly or refused with a question."""

import hashlib
import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date, format_datetime
from hypothesis import given, settings
from hypothesis import strategies as st

import srglib
from srglib import DataError, FailureCounts, FailureTimes, Revisions
from srglib.applied.reading.text.dates import now
from srglib.records import open_now
from srglib.records.source import Calendar

EXPORTS = Path(__file__).with_name("files")
# 40 simulated moments, a little over two days apart. Some fall after the 12th of their month.
MOMENTS = [datetime(2024, 2, 19, 9, 5) + timedelta(hours=53 * i + i % 5) for i in range(40)]
BY_WEEK = pd.Series(1, MOMENTS).resample("W").sum().tolist()
END = "2024-05-19"
COUNTS = [9, 7, 8, 5, 6, 4, 3, 3, 2, 0, 1, 1]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "export"

    def from_text(text, saved_as="utf-8", **options):
        path.write_bytes(text.encode(saved_as))
        return srglib.read(path, **options)

    return from_text


def warned(data):
    return " ".join(data.source.warnings)


@pytest.mark.parametrize(
    ("file", "options", "kind", "total", "end"),
    [
        ("summary_starts_with_hash.csv", {}, FailureCounts, 24, None),
        ("tabs_and_lone_quote.tsv", {}, FailureCounts, 24, None),
        ("tabs_and_comma_dates.tsv", {}, FailureCounts, 24, None),
        ("british_sept.csv", {}, FailureCounts, 24, None),
        ("mantis_portuguese.csv", {"end": "2025-04-30"}, FailureCounts, 20, None),
        ("jira_french.csv", {}, FailureCounts, 20, None),
        ("jira_german.csv", {}, FailureCounts, 20, None),
        ("backlog_month_dot.csv", {}, FailureCounts, 20, None),
        ("backslash_quotes.csv", {}, FailureCounts, 20, None),
        ("gh_issue_list.json", {}, FailureCounts, 20, None),
        ("jira_rest.json", {}, FailureCounts, 20, None),
        ("japanese_daily_newest_first.csv", {}, FailureCounts, 49, 12),
        ("daily_passed_and_bugs.csv", {}, FailureCounts, 49, 12),
        ("daily_tests_and_bugs.csv", {}, FailureCounts, 49, 12),
        ("covariate_named_tests.csv", {}, FailureCounts, 49, 12),
        ("count_beside_its_sum.csv", {"kind": "counts"}, FailureCounts, 49, 12),
        ("date_holds_day_numbers.csv", {}, FailureCounts, 49, 12),
        ("dates_across.csv", {}, FailureCounts, 49, 12),
        ("casre_counts.dat", {}, FailureCounts, 49, 480),
        ("weekdays_only.csv", {}, FailureCounts, 400, 20),
        ("builds_junit.csv", {}, Revisions, 91, 11),
        ("two_time_units.csv", {}, FailureTimes, 14, 18720),
        ("note_with_comma.xlsx", {}, FailureTimes, 8, 22.948),
        ("casre_gaps.dat", {}, FailureTimes, 14, 312),
        ("negative_tail.csv", {}, FailureTimes, 14, 402),
        ("event_words.csv", {}, FailureTimes, 14, 500),
        ("log_in_description.csv", {}, FailureCounts, 12, None),
        ("hour_ranges.csv", {}, FailureCounts, 58, 600),
        ("capital_october.csv", {"end": "2024-12-31"}, FailureCounts, 21, None),
        ("months_to_june.csv", {"end": "2024-06"}, FailureCounts, 106, 6),
        ("months_to_june.csv", {"end": "May 2024"}, FailureCounts, 98, 5),
        ("hint_row_under_header.xlsx", {}, FailureCounts, 12, None),
        ("count_and_total_short_names.csv", {}, FailureCounts, 14, 12),
        ("rows_are_modules.csv", {"columns": {"time": "module"}}, FailureCounts, 105, 12),
    ],
)
def test_an_export_is_read_as_its_owner_means_it(file, options, kind, total, end):
    data = srglib.read(EXPORTS / file, **options)
    assert (type(data), data.total) == (kind, total)
    assert end is None or data.end == pytest.approx(end)


@pytest.mark.parametrize(
    ("file", "named", "advice", "total"),
    [
        ("test_log_pass_fail.csv", "test_status", {"where": {"test_status": "failed"}}, 6),
        ("redmine_mixed_trackers.csv", "Tracker", {"where": {"Tracker": "Bug"}}, 10),
        ("redmine_japanese_cp932.csv", "トラッカー", {"where": {"トラッカー": "バグ"}}, 10),
        ("mistyped_year.csv", "--start 2024-09-02", {"start": "2024-09-02"}, 23),
    ],
)
def test_an_ambiguity_is_named_and_its_advice_settles_it(file, named, advice, total):
    assert named in warned(srglib.read(EXPORTS / file))
    settled = srglib.read(EXPORTS / file, **advice)
    assert settled.total == total and named not in warned(settled)


@pytest.mark.parametrize(
    ("file", "named"), [("only_changed_date.csv", "Changed"), ("no_date_export.csv", "Summary")]
)
def test_an_export_without_creation_dates_is_told_to_add_them(file, named):
    with pytest.raises(DataError, match=f"{named}.*creation date"):
        srglib.read(EXPORTS / file)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("rows_are_modules.csv", "'module'.*do not seem to be periods"),
        ("running_total_with_dip.csv", "falls in row 8"),
        ("zipped_export.csv", "zip archive"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused_with_the_reason(file, message):
    with pytest.raises(DataError, match=message):
        srglib.read(EXPORTS / file)


@pytest.mark.parametrize("file", ["log_in_description.csv", "harmless_columns.csv"])
def test_an_ordinary_export_gets_no_warning(file):
    assert srglib.read(EXPORTS / file).source.warnings == ()


@pytest.mark.parametrize(
    ("name", "values", "warns"),
    [
        ("Resolution", ["Fixed", ""], False),
        ("Resolution", ["Fixed", "Duplicate"], True),
        ("Labels", ["bug", "bug, ui"], False),
        ("Labels", ["bug", "docs"], True),
        ("Zzz", ["Defect", "Story"], True),
        ("Zzz", ["Linux", "Windows"], False),
        ("passed", ["0", "1"], True),
    ],
)
def test_only_a_column_that_can_change_what_counts_is_named(name, values, warns):
    data = srglib.read(pd.DataFrame({"Created": MOMENTS, name: values * 20}))
    assert ("Every row counts" in warned(data)) == warns


@settings(max_examples=150)
@given(st.lists(st.text('ab,"\\\n 1', max_size=12), min_size=3, max_size=3), st.integers(0, 39))
def test_valid_csv_is_never_repaired(read, texts, place):
    table = pd.DataFrame({"Created": MOMENTS, "Key": range(40), "Text": "plain"})
    line = f"{MOMENTS[0]},7,"
    table.loc[place, "Text"] = f"x{texts[0]}\n{line}{texts[1]}\n{line}{texts[2]}"
    assert read(table.to_csv(index=False), end=END).counts.tolist() == BY_WEEK


@pytest.mark.parametrize(
    ("text", "options", "ends", "counts"),
    [
        ("days,bugs\n1-7,5\n8-14,3\n15-21,1\n", {}, [7, 14, 21], [5, 3, 1]),
        ("hours,bugs\n50 to 60,5\n60 to 80,3\n", {"end": 100}, [10, 30, 50], [5, 3, 0]),
        ("from,to,bugs\n0,10,5\n90,100,1\n", {}, [10, 20], [5, 1]),
        ("time,bugs\n1100,5\n1200,3\n", {"start": 1000}, [100, 200], [5, 3]),
        ("time,bugs\n10,5\n20,3\n30,1\n", {"start": 10}, [10, 20], [3, 1]),
        ("week,bugs\n30,5\n31,3\n32,1\n", {"end": 32}, [1, 2, 3], [5, 3, 1]),
        ("week,bugs\n30,5\n31,3\n32,1\n", {"start": 31, "end": 32}, [1, 2], [3, 1]),
        ("week,cumulative\n1,5\n2,8\n3,9\n", {"start": 2}, [1, 2], [3, 1]),
    ],
)
def test_periods_run_from_the_start_of_observation(read, text, options, ends, counts):
    data = read(text, **options)
    assert (data.ends.tolist(), data.counts.tolist()) == (ends, counts)


@pytest.mark.parametrize(
    "text",
    [
        "system,time,event\nA,4,F\nA,10,End\nB,2,F\nB,15,F\nB,20,End\n",
        "zzz,time,event\nB,2,Failure\nA,4,Failure\nA,10,End\nB,15,Failure\nB,20,End\n",
        "rig,gap,event\n1,4,1\n1,6,0\n2,2,1\n2,13,1\n2,5,0\n",
        "unit,event,time\nA,S,100\nA,F,104\nA,E,110\nB,S,100\nB,F,102\nB,F,115\nB,E,120\n",
    ],
)
def test_systems_are_pooled_on_total_time_on_test(read, text):
    data = read(text, kind="gaps" if "gap" in text else "times")
    assert (data.times.tolist(), data.end) == ([2 + 2, 4 + 4, 10 + 15], 30)


def test_counts_of_several_systems_have_the_systems_as_their_effort(read):
    data = read("rig,week,bugs\nA,1,4\nB,1,5\nB,2,3\nA,2,4\nB,3,4\n")
    assert (data.counts.tolist(), data.effort.tolist()) == ([9, 7, 4], [2, 2, 1])


def test_an_option_takes_effect_or_says_that_it_cannot(read):
    export = pd.DataFrame({"Created": MOMENTS, "Title": "A"})
    days, weeks = (srglib.read(export, kind="times", period=one) for one in (None, "week"))
    assert weeks.times == pytest.approx(days.times / 7)
    assert len(srglib.read_effort("t1-effort", end=10)) == 10
    assert "no effect" in warned(srglib.read(export, separator=";"))
    for options in ({"columns": {"effort": "Title"}}, {"sheet": 1}, {"closed": "Done"}):
        with pytest.raises(DataError):
            srglib.read(export, **options)


def test_large_counts_on_uneven_dates_are_not_the_numbers_of_issues():
    table = pd.DataFrame({"date": MOMENTS, "failures": 9000 - 7 * np.arange(40)})
    assert srglib.read(table).total == table["failures"].sum()
    revisions = table.assign(runs=20_000, features=1, lines=5000 + 3 * np.arange(40))
    assert srglib.read(revisions).classes == ("features", "lines")


def test_order_and_weekends_do_not_make_a_trend():
    assert (
        srglib.trend(srglib.read(EXPORTS / "japanese_daily_newest_first.csv")).verdict == "growth"
    )
    assert srglib.trend(srglib.read(EXPORTS / "weekdays_only.csv")).verdict == "no evidence"


LOCALES = ["en_US", "en_GB", "de", "fr", "es", "pt_BR", "it", "nl", "pl", "ru", "sv", "cs"]
LOCALES += ["fi", "da", "tr", "ja", "zh", "zh_TW", "ko"]
CREATED = ["Created", "Erstellt", "Créé", "Criado em", "Создано", "作成日", "创建时间", "Qwerty"]
IRRELEVANT = {
    "Nr": lambda i: 4000 + 3 * i,
    "Votes": lambda i: i % 3,
    "Zzz": lambda i: (i * 37) % 101,
    "Titel": lambda i: f'# "{i}, again',
    "Later": lambda i: f"{MOMENTS[i] + timedelta(days=1 + i % 9):%Y-%m-%d}",
    "Empty": lambda i: "",
}


@pytest.mark.parametrize("style", ["short", "medium", "long"])
@pytest.mark.parametrize("locale", LOCALES)
def test_dates_are_read_as_each_language_writes_them(read, locale, style):
    time_style = "medium" if style == "long" else style
    for cells in (
        [format_date(one, style, locale) for one in MOMENTS],
        [format_datetime(one, time_style, locale=locale) for one in MOMENTS],
    ):
        text = pd.DataFrame({"Created": cells, "Key": range(40)}).to_csv(index=False)
        order = "year-first" if (locale, style) == ("ko", "short") else None  # as in 24. 2. 19.
        assert read(text, end=END, date_order=order).counts.tolist() == BY_WEEK, cells[0]


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(CREATED),
    locale=st.sampled_from(LOCALES),
    extra=st.lists(st.sampled_from(list(IRRELEVANT)), unique=True),
    place=st.integers(0, 6),
    separator=st.sampled_from(",;\t"),
    order=st.sampled_from([1, -1]),
)
def test_a_tracker_s_language_and_other_columns_change_nothing(
    read, name, locale, extra, place, separator, order
):
    table = pd.DataFrame({key: map(IRRELEVANT[key], range(40)) for key in extra}, index=range(40))
    table.insert(min(place, len(extra)), name, [format_date(d, locale=locale) for d in MOMENTS])
    try:
        data = read(table[::order].to_csv(index=False, sep=separator), end=END)
    except DataError as question:
        assert "--" in str(question) and name == "Qwerty"
    else:
        assert data.counts.tolist() == BY_WEEK


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    time=st.sampled_from(["week", "Woche", "Semana", "週", "Qwerty"]),
    count=st.sampled_from(["bugs", "Fehler", "Anomalies", "バグ数", "Ошибки", "Asdf"]),
    total=st.sampled_from([None, "Summe", "累計", "cumulative bugs"]),
    extra=st.lists(st.sampled_from(["Nr", "Votes", "Zzz", "Titel", "Empty"]), unique=True),
)
def test_a_sheet_of_counts_gives_the_same_reading_or_a_question(read, time, count, total, extra):
    columns = {time: range(1, 13), count: COUNTS} | ({total: np.cumsum(COUNTS)} if total else {})
    columns |= {key: [IRRELEVANT[key](i) for i in range(12)] for key in extra}
    text = pd.DataFrame(columns).to_csv(index=False)
    try:
        data = read(text)
    except DataError as question:
        assert "--" in str(question)
        data = read(text, columns={"count": count, "time": time})
    assert (data.counts.tolist(), data.end) == (COUNTS, 12)


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("日付,バグ数", "cp932"),
        ("日期,缺陷数", "gb18030"),
        ("日期,缺陷數", "big5"),
        ("날짜,버그 수", "euc-kr"),
    ],
)
def test_a_short_header_gets_its_encoding(read, header, encoding):
    rows = [f"2024-03-{day:02},{count}" for day, count in enumerate(COUNTS, 1)]
    data = read("\n".join([header, *rows]), encoding)
    assert data.counts.tolist() == COUNTS and "--encoding" in warned(data)


def test_pages_of_json_are_joined_without_their_pull_requests(read):
    issues = [{"number": i, "created_at": f"{one:%FT%TZ}"} for i, one in enumerate(MOMENTS)]
    pulls = [
        issue | {"number": 100 + issue["number"], "pull_request": {"url": "x"}} for issue in issues
    ]
    pages = json.dumps(issues[:25] + pulls[:7]) + json.dumps(issues[25:])
    lines = "\n".join(map(json.dumps, issues))
    for text in (pages, lines, f"```json\n{pages}\n```\n"):
        assert read(text, end=END).counts.tolist() == BY_WEEK


def test_a_page_that_is_part_of_its_total_is_a_warning(read):
    bugs = [{"id": i, "creation_time": f"{one:%FT%TZ}"} for i, one in enumerate(MOMENTS)]
    assert "40 of the 90" in warned(read(json.dumps({"total_matches": 90, "bugs": bugs})))
    assert not warned(read(json.dumps({"total_matches": 40, "bugs": bugs})))


def test_json_may_hold_each_issue_under_its_key(read):
    issues = {f"P-{i}": {"created": f"{one}+00:00"} for i, one in enumerate(MOMENTS)}
    for document in (issues, {"total": 40, "bugs": issues}):
        assert read(json.dumps(document), end=END).counts.tolist() == BY_WEEK
    assert read(json.dumps(issues), exclude={"key": "P-7"}).total == 39


def jira_part(keys, labels):
    """A Jira export whose bugs have so many labels. The even keys are open, and labelled "ui"."""
    rows = [f"Issue key,{'Labels,' * labels}Created,Status"]
    for key in keys:
        label, status = ("db", "Done") if key % 2 else ("ui", "Open")
        rows.append(f"K-{key},{'x,' * (labels - 1)}{label},{MOMENTS[key % 40]},{status}")
    return "\ufeff" + "\n".join(rows) + "\n"


@pytest.mark.parametrize("size", [40, 400])
@pytest.mark.parametrize("labels", [(3, 1), (1, 3), (2, 2)])
def test_joined_parts_are_each_read_by_their_own_header(read, size, labels):
    text = jira_part(range(size), labels[0]) + jira_part(range(size, 2 * size), labels[1])
    data = read(text, end=END)
    assert data.counts.tolist() == [count * size // 20 for count in BY_WEEK]
    assert open_now(data) == size
    assert read(text, where={"Labels": "ui"}).total == size
    with pytest.raises(DataError, match=f"Row {2 * size + 3} has more fields"):
        read(f"{text}K-0,{'x,' * labels[1]}{MOMENTS[0]},Done,surplus\n")


def is_partial(data):
    return "partial-export" in {omission.kind for omission in data.source.omissions}


def test_a_last_page_alone_is_a_partial_export(read):
    issues = [{"key": f"K-{i}", "fields": {"created": str(one)}} for i, one in enumerate(MOMENTS)]
    first = json.dumps({"startAt": 0, "isLast": False, "issues": issues[:10]})
    last = json.dumps({"startAt": 10, "isLast": True, "issues": issues[10:]})
    assert is_partial(read(first))
    assert "10 issues come before" in warned(read(last)) and is_partial(read(last))
    assert not is_partial(read(last + first))


def test_one_full_batch_from_azure_is_a_partial_export(read):
    items = [{"id": i, "fields": {"System.CreatedDate": str(MOMENTS[i % 40])}} for i in range(210)]
    first, last = (json.dumps({"count": len(v), "value": v}) for v in (items[:200], items[200:]))
    assert is_partial(read(first))
    assert not is_partial(read(first + last))


def test_a_search_that_github_stopped_is_a_partial_export(read):
    issues = [{"number": 5000 - i, "createdAt": str(MOMENTS[i % 40])} for i in range(1000)]
    assert is_partial(read(json.dumps(issues)))


@pytest.mark.parametrize("says_if_closed", [True, False])
def test_a_reopened_redmine_bug_is_open_despite_its_closing_date(read, says_if_closed):
    issues = []
    for i, one in enumerate(MOMENTS):
        status = {"name": "Feedback" if i < 7 else "Closed"}
        status |= {"is_closed": i >= 7} if says_if_closed else {}
        closed = one + timedelta(days=1)
        issues.append({"id": i, "status": status, "created_on": str(one), "closed_on": str(closed)})
    data = read(json.dumps({"issues": issues, "total_count": 40, "offset": 0, "limit": 100}))
    assert (data.total, open_now(data), is_partial(data)) == (40, 7, False)


def test_a_stock_bugzilla_closes_its_bugs_at_their_last_change(read):
    bugs = [
        {
            "id": i,
            "creation_time": f"{one:%FT%TZ}",
            "last_change_time": f"{one + timedelta(days=2):%FT%TZ}",
            "is_open": i < 7,
            "resolution": "" if i < 7 else "FIXED",
        }
        for i, one in enumerate(MOMENTS)
    ]
    data = read(json.dumps({"bugs": bugs}), end=END)
    assert (data.counts.tolist(), open_now(data)) == (BY_WEEK, 7)
    assert "at its last change" in " ".join(data.source.notes)


def test_sizes_beyond_the_limits_are_refused(read):
    with pytest.raises(DataError, match="nested"):
        read("[" * 100_000)
    wide = pd.DataFrame(np.ones((5, 3000), int)).add_prefix("class ").assign(runs=9, failures=1)
    with pytest.raises(DataError, match="classes of change"):
        read(wide.to_csv(index=False))


def test_rows_wrapped_in_quotes_and_a_named_separator(read):
    rows = ["week,bugs", *(f"{week},{count}" for week, count in enumerate(COUNTS, 1))]
    assert read("\n".join(f'"{row}"' for row in rows)).counts.tolist() == COUNTS
    assert read("\n".join(rows).replace(",", "~"), separator="~").counts.tolist() == COUNTS


def test_bars_separate_cells_that_hold_spaces(read):
    rows = [f"{one:%a %b %d %H:%M:%S %Y} +0100|fix {i}" for i, one in enumerate(MOMENTS)]
    assert read("\n".join(["date|subject", *rows]), end=END).total == 40


def test_one_day_of_testing_is_counted_by_the_hour(read):
    data = read("Created\n" + "\n".join(f"2024-03-04 {9 + i // 4}:{i % 4}5" for i in range(30)))
    assert (data.source.unit, data.total) == ("hour", 30)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(0, 6), st.integers(0, 400))
def test_the_working_day_clock_is_pandas_business_days(weekday, quarters):
    start = datetime(2024, 1, 1 + weekday)
    calendar = Calendar(start, "working day")
    day = pd.bdate_range(start, periods=quarters // 4 + 1)[-1]
    assert calendar.date(quarters / 4) == day + timedelta(hours=6 * (quarters % 4))
    assert calendar.time(calendar.date(quarters / 4)) == quarters / 4


def test_a_tracker_can_be_counted_by_working_day(read):
    text = "Created\n" + "\n".join(f"2024-03-{day:02} 10:00" for day in range(4, 16))
    data = read(text, period="working-day", end="2024-03-15")
    assert data.counts.tolist() == [1, 1, 1, 1, 3, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("name", ["sys1", "dbs1", "tandem1", "sys1g", "nova"])
def test_a_record_s_frame_is_read_back(name):
    frame = srglib.load(name).to_frame()
    pd.testing.assert_frame_equal(srglib.read(frame).to_frame(), frame)


def test_the_read_command_shows_the_reading_and_the_first_periods(command):
    shown = command("read", EXPORTS / "weekdays_only.csv").stdout
    assert "400 failures in 20 working days" in shown and "from" in shown


def test_standard_input_has_the_file_s_checksum(command, tmp_path):
    # Only a date that lies ahead is shown, so the sheet is moved to end on the latest Friday.
    last_friday = pd.Timestamp(now().date()) - pd.offsets.Week(weekday=4)
    sheet = pd.read_csv(EXPORTS / "weekdays_only.csv")
    sheet[sheet.columns[0]] = pd.bdate_range(end=last_friday, periods=len(sheet))
    text = sheet.to_csv(index=False, lineterminator="\n")
    fitted = command("fit", "-", "--json", "--model", "duane", input=text)
    assessed = command("assess", "/dev/stdin", "--out", tmp_path, "--horizon", 5, input=text)
    for document in (fitted.stdout, (tmp_path / "assessment.json").read_text()):
        assert json.loads(document)["input"]["sha256"] == hashlib.sha256(text.encode()).hexdigest()
    next_friday = last_friday + timedelta(days=7)
    assert f"5 working days (to {next_friday.day} {next_friday:%B %Y})" in assessed.stdout


def test_json_that_a_guessed_encoding_breaks_names_the_option(tmp_path):
    path = tmp_path / "issues.json"  # in cp932, the second byte of 表 is a backslash
    path.write_bytes('[{"title": "Broken表view", "createdAt": "2024-03-01"}]'.encode("cp932"))
    with pytest.raises(srglib.DataError, match="--encoding"):
        srglib.read(path)
    assert srglib.read(path, encoding="cp932", period="week").total == 1

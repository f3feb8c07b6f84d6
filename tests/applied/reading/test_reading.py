import io
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import srglib
from srglib import DataError, FailureCounts, FailureTimes, Revisions
from srglib.applied.reading.cells import loading
from srglib.applied.reading.text import dates
from srglib.records import datasets


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "input.csv"

    def from_content(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return srglib.read(path, **options)

    return from_content


def said(data):
    return " ".join(data.source.notes + data.source.warnings)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("text", "options", "times", "end"),
    [
        ("FN,IF,FT\n1,3,3\n2,30,33\n3,0,33\n", {}, [3, 33, 33], 33),
        ("FN,IF\n3,5\n2,30\n1,3\n", {}, [3, 33, 38], 38),
        ('"time","fault","indicator"\n5,0,1\n0,0,1\n7,0,1\n20,0,0\n', {}, [5, 5, 12], 32),
        ("T,FC\n3,1\n33,1\n33,1\n40,1\n", {}, [3, 33, 33, 40], 40),
        ("time,failure\n3,1\n9,1\n11,1\n50,0\n", {}, [3, 9, 11], 50),
        ("Time between failures (h)\n1,5\n2,25\n", {}, [1.5, 3.75], 3.75),
        ("Failure #,Time (s)\n1,3\n2,33\n3,40\n4,41\n5,90\n", {}, [3, 33, 40, 41, 90], 90),
        ("Bug,Time between failures\n1,3\n2,33\n3,14\n", {}, [3, 36, 50], 50),
        ("failure time,censored\n3,0\n9,0\n20,1\n", {}, [3, 9], 20),
        ("1 3\n2 30\n3 4\n", {"kind": "gaps"}, [3, 33, 37], 37),
        ("3\n30\n41\n", {"kind": "times", "end": 60}, [3, 30, 41], 60),
        ("Failure No   Cumulative Execution Time\n1   3\n2   33\n", {}, [3, 33], 33),
        (
            "Zeit;Modul\n1.234,5;a\n2.000;b\n",
            {"columns": {"time": "zeit"}, "kind": "times"},
            [1234.5, 2000],
            2000,
        ),
    ],
)
def test_layouts_of_failure_times(read, text, options, times, end):
    data = read(text, **options)
    assert (list(data.times), data.end) == (times, end)


@pytest.mark.parametrize(
    ("text", "options", "ends", "counts"),
    [
        ("T,FC,CFC\n1,4,4\n2,0,4\n3,2,6", {}, [1, 2, 3], [4, 0, 2]),
        ("FC,E,F\n4,0.5,1\n2,0.25,3\n", {}, [1, 2], [4, 2]),
        ("T,FC,,\n1,4,0.5,1\n2,2,0.1,3\n", {}, [1, 2], [4, 2]),
        ("time,fault,indicator\n2,4,0\n1,0,0\n3,2,0\n", {}, [2, 3, 6], [4, 0, 2]),
        ("time,fault,indicator\n2,4,1\n0,0,1\n3,2,0\n", {}, [2, 5], [6, 2]),
        ("time,fault\n1,4\n1,0\n1,2\n", {}, [1, 2, 3], [4, 0, 2]),
        ("Week,Cumulative defects\n14,4\n15,4\n16,9\n", {}, [1, 2, 3], [4, 0, 5]),
        ("Interval No.,Failures,Interval Length\n1,4,56\n2,2,30\n", {}, [56, 86], [4, 2]),
        ("start,end,count\n0,10,5\n10,25,3\n", {}, [10, 25], [5, 3]),
        ("Year,Month,Bugs\n2023,11,5\n2023,12,3\n2024,1,2\n", {}, [1, 2, 3], [5, 3, 2]),
        ("day,bugs\n0,4\n1,2\n", {}, [1, 2], [4, 2]),
        ("time,cumulative\n0,0\n10,4\n25,6\n", {}, [10, 25], [4, 2]),
        ("sprint,found,fixed\nSprint 2,3,9\nSprint 1,8,1\n", {}, [1, 2], [8, 3]),
        ("week,failures\n1,4\n2,2\n3,\n4,\n", {}, [1, 2], [4, 2]),
        ("week,failures\n1,4\n2,2\n,6\n", {}, [1, 2], [4, 2]),
        ("week,failures\n1,4\n2,2\n3,1\n", {"end": 2.5}, [1, 2, 2.5], [4, 2, 1]),
        ('week,failures\n1,"1,204"\n2,990\n', {}, [1, 2], [1204, 990]),
        ("week\tfailures\n1\t1.204\n2\t990\n", {}, [1, 2], [1204, 990]),
        ("sep=;\nweek;failures\n1;4\n2;2\nExported from our tracker\n", {}, [1, 2], [4, 2]),
        (
            "Title,,,,\n\nPeriod,Count,,Count,Time\n1,4,,1,0.5\n2,2,,2,1\n,,,3,2\nTotal,6,,4,3\n,,,5,4\n",
            {},
            [1, 2],
            [4, 2],
        ),
        ("Woche;Fehler\n1;4\n2;2\n", {"kind": "counts"}, [1, 2], [4, 2]),
        (
            "week,version,cum_bugs\n1,a,5\n2,a,9\n3,b,12\n4,b,13\n",
            {"where": {"version": "b"}},
            [1, 2],
            [3, 1],
        ),
        ("date,bugs\n01/01/2024,4\n15/01/2024,2\n29/01/2024,1\n", {}, [2, 4, 6], [4, 2, 1]),
        ("month,bugs\n2024-01,4\n2024-02,2\n2024-03,1\n", {}, [1, 2, 3], [4, 2, 1]),
        ("week,bugs\n2024-W52,4\n2025-W01,2\n", {}, [1, 2], [4, 2]),
    ],
)
def test_layouts_of_counts(read, text, options, ends, counts):
    data = read(text, **options)
    assert (list(data.ends), list(data.counts)) == (ends, counts)


def test_effort_units_and_unused_columns(read):
    data = read("Week,Faults,Cumulative CPU hours,Staff\n1,4,2.5,7\n2,2,6,7\n")
    assert (list(data.effort), data.source.unit, data.source.effort_unit) == (
        [2.5, 3.5],
        "week",
        "hour",
    )
    assert "Kept as covariates, for fits that ask: 'Staff'" in said(data)
    assert list(read("gap,effort\n3,1\n4,2\n").effort) == [1, 2]


def test_running_totals_under_plain_names_are_not_taken_for_counts(read):
    truth = srglib.load("tandem1")
    text = pd.DataFrame(
        {
            "Test Week": truth.ends,
            "CPU Hours": truth.effort.cumsum(),
            "Defects Found": truth.counts.cumsum(),
        }
    ).to_csv(index=False)
    with pytest.raises(DataError, match="--kind counts or --kind cumulative"):
        read(text)
    data = read(text, kind="cumulative")
    assert (list(data.counts), list(data.effort)) == (list(truth.counts), list(truth.effort))


def test_revision_tables(read):
    data = read("build,passed,failed,skipped,fixes\n3,9,1,2,4\n2,8,2,2,1\n1,5,5,2,\n")
    assert (list(data.runs), list(data.failures), data.classes) == ([10] * 3, [5, 2, 1], ("fixes",))


@pytest.mark.parametrize(
    "name", [name for name, entry in datasets.entries().items() if entry["kind"] != "effort"]
)
def test_each_bundled_file_reads_as_it_loads(name):
    loaded, from_file = srglib.load(name), srglib.read(datasets.path(name))
    assert type(loaded) is type(from_file)
    pd.testing.assert_frame_equal(loaded.to_frame(), from_file.to_frame())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 3\n2 30\n3 4\n", "--kind gaps or --kind counts"),
        ("time\n3\n30\n4\n", "--kind times or --kind gaps"),
        ("week,total failures\n1,3\n2,5\n", "--kind counts or --kind cumulative"),
        ("week,tests,failures\n1,30,4\n2,30,2\n", "--kind revisions or --kind counts"),
        ("T,FC,CFC\n1,4,4\n2,2,7\n", "Row 3, column 'CFC': '7' is not the running total"),
        ("id,created\n1,03/04/2024\n2,05/04/2024\n", "--date-order day-first or"),
        ("failure time;n\n1.234;1\n2.345;2\n", "--decimal"),
        ("week,bugs,defects\n1,3,4\n2,1,1\n", "--column count=NAME"),
        ("A title\n\nweek,bugs\n1,3\n2,many\n", "Row 5, column 'bugs': 'many' is not a number"),
        ("week,bugs\n1,3\n2,\n3,1\n", "Row 3, column 'bugs': the cell is empty"),
        ("week,bugs\n1,3\n2,-1\n", "Row 3, column 'bugs': '-1'"),
        ("week,bugs\n1,3\n2,1.5\n", "Row 3, column 'bugs': '1.5' is not a count"),
        ("week,bugs\n1,3\n30,1\n3,1\n4,1\n", "Row 4, column 'week': '3' is not later"),
        ("week,bugs\n1,3\n2,1,5\n3,1\n", "Row 3 has more fields"),
        ("week,bugs\n" + "1,3\n" * 400 + "2,1,5\n", "Row 402 has more fields"),
        ("1,3\n" * 400 + "2,1,5\n", "Row 401 has more fields"),
        ('week,bugs\n1,3\n2,"1\n3,1\n', "Row 3 opens a quotation mark"),
        ("week,cum bugs\n1,3\n2,2\n", "Row 3, column 'cum bugs': '2' is less than"),
        ("failure time\n3\n30\n4\n", "Row 4, column 'failure time': '4' is earlier"),
        ("runs,failures\n10,3\n10,11\n", "Row 3, column 'failures': '11' is more than"),
        (
            "id,created\n1,2024-01-05\n2,2024-02-30\n",
            "Row 3, column 'created': '2024-02-30' is not a date",
        ),
        ("id,created\n1,2024-01-05\n2,2124-01-05\n", "Row 3, .* lies in the future"),
        ('[{"number": 1}]', "export their creation date"),
        ("", "empty"),
        ("week,bugs\n", "No row holds a number"),
        (b"PK\x03\x04junk", "looks like a workbook"),
    ],
)
def test_an_ambiguity_or_a_bad_value_is_named(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


MOMENTS = pd.to_datetime(
    [
        "2024-03-27 15:00",
        "2024-03-04 09:30",
        "2024-03-15 23:59",
        "2024-03-05 00:10",
        "2024-03-30 12:00",
    ]
)


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%b/%y %H:%M",
        "%d/%b/%y %I:%M %p",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S+00:00",
        "%Y-%m-%dT%H:%M:%S.000+0000",
        "%Y-%m-%d %H:%M PST",
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y",
        "%b %d, %Y",
        "%d %B %Y",
        "%Y%m%d",
    ],
)
def test_dates_as_trackers_spell_them(read, spelling):
    table = pd.DataFrame(
        {"Summary": "Total loss,\nof data", "Created": MOMENTS.strftime(spelling), "Votes": 2}
    )
    data = read(table.to_csv(index=False), period="week")
    assert list(data.counts) == [2, 1, 0, 2]
    assert data.source.calendar.start == datetime(2024, 3, 4)


@pytest.mark.parametrize(
    ("written", "in_utc"),
    [
        ("2024-03-04T10:00:00+05:30", datetime(2024, 3, 4, 4, 30)),
        ("4 Mar 2024 10:00 +05:30", datetime(2024, 3, 4, 4, 30)),
        ("Mon Mar 4 22:00:00 2024 -0330", datetime(2024, 3, 5, 1, 30)),
    ],
)
def test_an_offset_is_taken_off_to_give_utc(written, in_utc):
    assert dates.moment("end", written, None) == in_utc


def test_an_unfinished_period_keeps_its_true_length(read):
    export = pd.DataFrame({"created_at": pd.date_range("2024-01-01", "2024-03-12 23:00", freq="h")})
    data = read(export.to_csv(index=False), period="week")
    assert data.total == len(export)
    assert data.counts / np.diff(data.ends, prepend=0) == pytest.approx(168, rel=0.01)
    assert "unfinished" in said(data)


def test_filters_ranges_and_repeats_are_accounted_for(read):
    text = (
        "Key,Labels,Resolution,Created\n"
        'A-1,"bug, ui",Fixed,2024-01-03\nA-2,docs,Fixed,2024-01-04\nA-3,bug,Duplicate,2024-01-09\n'
        "A-4,Bug,,2024-01-20\nA-4,Bug,,2024-01-20\nA-5,bug,,\nA-6,bug,,2023-12-01\nA-7,bug,,2024-03-01\n"
    )
    data = read(
        text,
        where={"labels": "bug"},
        exclude={"Resolution": "duplicate"},
        start="2024-01-01",
        end="2024-01-28",
        period="week",
    )
    assert list(data.counts) == [1, 0, 1, 0]
    for phrase in (
        "row 3: column 'Labels' is not",
        "row 4: column 'Resolution' is",
        "row 5: the same issue",
        "row 7: no date",
        "row 8: before",
        "row 9: after",
        "Counted 2 of 8",
    ):
        assert phrase in said(data)
    assert "can look like growth" in said(read(text, where={"Resolution": "Fixed"}))
    with pytest.raises(DataError, match=r"No row has 'Done'.*'Fixed' \(2\)"):
        read(text, where={"Resolution": "Done"})
    with pytest.raises(DataError, match="end lies in the future"):
        read(text, end="2199-01-01")


def test_a_filter_cannot_drop_time_between_gaps(read):
    with pytest.raises(DataError, match="would lose the time"):
        read("gap,severity\n3,high\n9,low\n2,high\n", where={"severity": "high"})


def test_sheets(read):
    first, second = [["week", "bugs"], [1, 4], [2, 2], [3, 0]], [["gap"], [1.5], [2], [3]]
    assert read(workbook(Cover=[["Our data"]], Data=first)).total == 6
    both = workbook(A=first, B=second)
    assert read(both, sheet="b").end == read(both, sheet=2).end == 6.5
    with pytest.raises(DataError, match=r"'A', 'B'\. Choose one with --sheet"):
        read(both)


def test_data_frames():
    weekly = pd.DataFrame(
        {"bugs": [4, 2, 1]}, index=pd.date_range("2024-01-01", periods=3, freq="7D")
    )
    assert srglib.read(weekly).source.calendar.unit == "week"
    assert srglib.read(pd.DataFrame({"gap": [1e-7, 1.234]})).end == 1.2340001
    with pytest.raises(DataError, match="Row 2, column 'bugs': the cell is empty"):
        srglib.read(pd.DataFrame({"week": [1, 2, 3], "bugs": [4, None, 1]}))


def test_limits_are_enforced_before_the_work(read, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(sparse := io.BytesIO())
    with pytest.raises(DataError, match="16,384 columns"):
        read(sparse.getvalue())
    monkeypatch.setattr(loading, "MOST_BYTES", 10_000)
    monkeypatch.setattr(loading, "MOST_ROWS", 100)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 20_000)
    for content, message in (
        (packed.getvalue(), "unpacks to over"),
        ("1" * 20_000, "over 10,000 bytes"),
        ("gap\n" + "1\n" * 200, "limits are 100 rows"),
    ):
        with pytest.raises(DataError, match=message):
            read(content)


FORMS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from([",", ";", "\t", "|", "  ", "workbook"]),
        "encoding": st.sampled_from(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
        ),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
    }
    | dict.fromkeys(["comma", "title", "blanks", "total"], st.booleans())
)


@settings(max_examples=300)
@given(
    kind=st.sampled_from(["times", "gaps", "counts", "cumulative", "revisions"]),
    rows=st.lists(st.tuples(st.integers(0, 2000), st.integers(1, 10**6)), min_size=3, max_size=15),
    form=FORMS,
)
def test_any_table_in_any_form_reads_back_the_same(read, kind, rows, form):
    counts, hundredths = np.transpose(rows)
    index, amounts, times = np.arange(len(rows)) + 1, hundredths / 100, np.cumsum(hundredths) / 100
    columns, expected = {
        "times": ({"fn": index, "failure_time": times}, FailureTimes(times)),
        "gaps": ({"fn": index, "gap": amounts}, FailureTimes(times)),
        "counts": (
            {"week": index, "failures": counts, "effort": amounts},
            FailureCounts(index, counts, effort=amounts),
        ),
        "cumulative": (
            {"week": index, "cumulative": np.cumsum(counts)},
            FailureCounts(index, counts),
        ),
        "revisions": (
            {"revision": index, "runs": counts + 5, "failures": counts, "fixes": amounts},
            Revisions(counts + 5, counts, {"fixes": amounts}),
        ),
    }[kind]
    lines = [
        [form["case"](name) for name in columns],
        *map(list, zip(*(c.tolist() for c in columns.values()), strict=True)),
    ]
    lines += [
        ["Total", *(round(column.sum().item(), 2) for column in list(columns.values())[1:])]
    ] * form["total"]
    lines = [["Résumé of our testing"]] * form["title"] + lines
    if form["blanks"]:
        lines = [line for row in lines for line in (row, [])]
    if form["separator"] == "workbook":
        content = workbook(Data=lines)
    else:
        quote = '"' * (form["separator"] == ",")
        spelled = [
            [f"{quote}{str(c).replace('.', ',')}{quote}" if form["comma"] else str(c) for c in line]
            for line in lines
        ]
        content = (
            form["newline"].join(map(form["separator"].join, spelled)).encode(form["encoding"])
        )
    found = vars(read(content))
    for key, value in vars(expected).items():
        if key not in ("source", "classes"):
            assert found[key] == (value if value is None else pytest.approx(value))


PIECES = [
    "week",
    "FC",
    "time",
    "created",
    "gap",
    "runs",
    "failures",
    "indicator",
    "effort",
    "cumulative",
    "date",
    "id",
    "Total",
    ",",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    '"',
    "0",
    "1",
    "7",
    "2.5",
    "1e308",
    "-3",
    "2024-03-01",
    "1/2/24",
    "9999-12-31",
    "#",
]
CELLS = [piece for piece in PIECES if piece.strip(',; \t\n"')] + [""]
TABLES = (
    st.integers(1, 4)
    .flatmap(
        lambda width: st.tuples(
            st.lists(st.sampled_from(CELLS[:12]), min_size=width, max_size=width),
            st.lists(
                st.lists(st.sampled_from(CELLS[12:]), min_size=width, max_size=width), max_size=5
            ),
        )
    )
    .map(lambda table: "\n".join(map(",".join, [table[0], *table[1]])))
)


@settings(max_examples=1500)
@given(
    st.binary(max_size=200) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | TABLES,
    st.sampled_from([None, None, "times", "gaps", "counts", "cumulative", "tracker", "revisions"]),
)
def test_arbitrary_bytes_give_a_record_or_a_data_error(read, content, kind):
    try:
        found = read(content, kind=kind)
    except DataError as error:
        assert str(error).startswith("'input.csv': ")
    else:
        assert isinstance(found, FailureTimes | FailureCounts | Revisions)

import pickle
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srglib
from srglib import DataError, FailureCounts, FailureTimes, Revisions
from srglib.cli import main
from srglib.paths import DATA
from srglib.records import datasets
from srglib.records.source import Calendar


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FailureTimes([3, 2]), "Row 2 of times: 2 is earlier"),
        (lambda: FailureTimes([1, np.nan]), "Row 2 of times: nan is missing"),
        (lambda: FailureTimes([1, 5], end=4), "before the last failure"),
        (lambda: FailureTimes([]), "Give end"),
        (lambda: FailureTimes(["a"]), "numbers only"),
        (lambda: FailureTimes([[1, 2]]), "flat list"),
        (lambda: FailureTimes([1, 2], 3, effort=[1, 1]), "needs 3"),
        (lambda: FailureCounts([1, 1], [0, 0]), "Row 2 of ends"),
        (lambda: FailureCounts([1, 2], [1, 0.5]), "Row 2 of counts: 0.5 is not a count"),
        (lambda: FailureCounts([1, 2], [1]), "needs 2"),
        (lambda: Revisions([5, 5], [1, 6]), "Row 2 of failures: 6 is more than"),
        (lambda: Revisions([5, 5], [1, 1], {"fixes": [0, -1]}), "Row 2 of fixes: -1 is negative"),
        (lambda: Revisions([0, 0], [0, 0]), "no test runs"),
    ],
)
def test_impossible_input_is_refused_by_row(make, message):
    with pytest.raises(DataError, match=message):
        make()


def test_records_are_frozen_copies():
    times = np.array([1.0, 2.0])
    data = FailureTimes(times)
    times[0] = 9
    assert data.times[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        data.times[0] = 0
    with pytest.raises(AttributeError):
        data.end = 5


def test_until_keeps_only_what_was_known():
    times = FailureTimes([1, 2, 2, 7], end=10).until(2)
    counts = FailureCounts([1, 3, 6], [4, 2, 9], effort=[1, 2, 3]).until(5)
    assert (times.total, times.end) == (3, 2)
    assert (counts.total, counts.end, list(counts.effort)) == (6, 3, [1, 2])


def test_a_row_error_survives_a_trip_between_processes():
    with pytest.raises(DataError) as caught:
        FailureTimes([2, 1])
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@given(st.sampled_from(["hour", "day", "week", "month", "quarter", "year"]), st.floats(0, 100))
def test_a_calendar_converts_both_ways(unit, time):
    calendar = Calendar(datetime(2023, 1, 31), unit)
    assert calendar.time(calendar.date(time)) == pytest.approx(time, abs=1e-6)


def test_the_catalogue_covers_every_data_file():
    files = {path.stem for path in DATA.glob("*/*.csv") if path.parent.name != "published"}
    table = pd.concat(map(srglib.catalogue, datasets.COLLECTIONS))
    assert set(table.index) == files
    assert (table[["unit", "source", "caveats"]] != "").all(axis=None)


def test_two_records_of_one_system_hold_the_same_failures():
    sets = datasets.failure_sets()
    pairs = [(data, sets[f"{name}g"]) for name, data in sets.items() if f"{name}g" in sets]
    assert len(pairs) == 16
    assert all(times.total == counts.total for times, counts in pairs)


def test_the_modern_releases_are_all_there_but_not_in_the_default_listing(capsys):
    releases = datasets.failure_sets("releases")
    assert (len(releases), sum(one.total for one in releases.values())) == (182, 19_916)
    assert "CC BY 4.0" in srglib.read("camel-2.10").source.notes[0]
    assert main(["data"]) == 0
    assert len(capsys.readouterr().out.splitlines()) < 50


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(DataError, match="Did you mean 'tomcat5'"):
        srglib.load("tomcat")

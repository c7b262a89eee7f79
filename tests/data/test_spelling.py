"""Distinct values never merge, and one value never splits."""

from datetime import UTC, date, datetime, time
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coresets as api
from coresets.data.spelling import as_labels, value_of
from coresets.data.text import span
from tests.tables import assert_same_fit, noted, outcomes, write_files


def label(value, type_=None):
    return as_labels(pa.array([value], type_))[0].as_py()


def levels(data, **options):
    fit = api.fit("linear", data, target="y", **{"categorical": "c"} | options)
    return [fit.to_dict()["baselines"]["c"], *(name[2:] for name in fit.names[1:])]


@given(st.integers(-(2**53), 2**53))
def test_a_whole_number_is_its_digits_in_any_type(number):
    forms = [label(number), label(float(number)), label(Decimal(number), pa.decimal128(30, 4))]
    written = [f"{number}.0", repr(float(number)), pa.scalar(float(number)).cast("string").as_py()]
    assert {*forms, *map(value_of, written)} == {str(number)}


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), unique=True, min_size=1))
def test_a_double_can_be_read_back_from_its_label(numbers):
    labels = as_labels(pa.array(numbers)).to_pylist()
    assert list(map(float, labels)) == numbers
    assert [value_of(repr(number), ["number"]) for number in numbers] == labels


@given(st.datetimes(datetime(1700, 1, 1), datetime(2200, 1, 1)))
def test_a_moment_has_one_label_in_any_unit_and_zone(moment):
    aware, zoned = moment.replace(tzinfo=UTC), pa.timestamp("us", "Etc/GMT-5")
    forms = [label(moment), label(moment, pa.timestamp("ns")), label(aware), label(aware, zoned)]
    written = [moment.isoformat(), str(aware), pa.scalar(aware, zoned).cast("string").as_py()]
    assert len({*forms, *map(value_of, written)}) == 1
    assert datetime.fromisoformat(forms[0]) == moment


def test_other_values():
    assert label(datetime(2026, 1, 2)) == label(date(2026, 1, 2)) == "2026-01-02"
    assert (label(0.1, pa.float32()), label(-0.0), label(time(9, 30))) == ("0.1", "0", "09:30:00")


@pytest.mark.parametrize(
    "codes",
    [
        ["500", "1,000", "500,000"],
        ["500", "500.000", "1.000"],
        ["250", "250.0", "250.00", "251.0"],
        ["1.1", "1.10", "1.2", "1.20"],
        ["7", "07", "007"],
        ["100000", "1e5", "1E5"],
        ["9007199254740992", "9007199254740993"],
        ["a", "A", "b"],
    ],
    ids="|".join,
)
@pytest.mark.parametrize("cut", ["one file", "late", "two files"])
def test_distinct_codes_stay_as_they_are_written(tmp_path, monkeypatch, codes, cut):
    monkeypatch.setattr(span, "HEAD_BYTES", 300)
    table = outcomes(c=np.repeat(codes[::-1], 40) if cut == "late" else np.resize(codes, 120))
    parts = [table[:50], table[50:]] if cut == "two files" else [table]
    assert sorted(levels(write_files(tmp_path, csv=parts))) == sorted(codes)


@pytest.mark.parametrize("codes", [["1.10", "1.1"], ["500,000", "500"], ["07", "7"], ["a", "A"]])
def test_distinct_codes_stay_apart_in_files_of_their_own(tmp_path, codes):
    parts = [outcomes(c=[code] * 5, seed=seed) for seed, code in enumerate(codes)]
    assert sorted(levels(write_files(tmp_path, csv=parts))) == sorted(codes)


TRACTS = np.resize([36061000100, 36061000101], 20)
DAYS = pd.Series(pd.to_datetime(np.resize(["2026-01-02 00:00", "2026-01-02 10:30"], 20)))
SAME = {
    "tracts": [TRACTS, TRACTS.astype(float), TRACTS.astype(str), [Decimal(int(t)) for t in TRACTS]],
    "rates": [
        np.resize([0.1, 2.0], 20),
        np.resize(np.float32([0.1, 2]), 20),
        np.resize([Decimal("0.10"), Decimal("2.00")], 20),
    ],
    "flags": [TRACTS % 2 == 0, (TRACTS % 2 == 0).astype(str)],
    "moments": [
        DAYS.dt.as_unit("ns"),
        DAYS.dt.as_unit("ms"),
        DAYS.dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata"),
    ],
}


@pytest.mark.parametrize("case", SAME)
def test_one_value_is_one_level_in_any_type(tmp_path, case):
    tables = [outcomes(c=values, seed=seed) for seed, values in enumerate(SAME[case])]
    as_text = [table.assign(y=-table.y) for table in tables]
    folder = write_files(tmp_path / "rows", parquet=tables, csv=as_text)
    assert len(levels(folder)) == 2
    options = {"target": "y", "categorical": "c"}
    summaries = [api.summarize("linear", path, **options) for path in sorted(folder.iterdir())]
    merged, whole = api.fit("linear", summaries), api.fit("linear", folder, **options)
    np.testing.assert_allclose(merged.std_errors, whole.std_errors)
    for table in tables:
        np.testing.assert_allclose(merged.predict(table), whole.predict(tables[0]), atol=1e-12)


def test_text_that_states_its_type_is_never_taken_for_a_number(tmp_path):
    parts = [outcomes(c=[code] * 5, seed=seed) for seed, code in enumerate(["1", "1.0"])]
    assert levels(write_files(tmp_path, parquet=parts)) == ["1", "1.0"]
    assert noted(api.fit("linear", tmp_path, target="y"), "look alike.*'1' and '1.0'")


def test_a_late_spelling_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(span, "HEAD_BYTES", 300)
    first = outcomes(c=np.resize(["1", "2"], 60))
    second = outcomes(c=["0.5"] * 40 + ["1.0", "2.0", "3.0"] * 5)
    assert levels(write_files(tmp_path, csv=[first, second])) == ["0.5", "1", "2", "3"]


def test_a_baseline_may_be_in_any_spelling():
    table = outcomes(c=TRACTS.astype(float))
    assert levels(table, baseline="c=3.6061000101e+10") == ["36061000101", "36061000100"]


def test_fold(tmp_path):
    odd = ["São Paulo", "SÃO  PAULO ", "Sa\u0303o paulo", "Oslo", "oslo", "Ｏｓｌｏ"]
    table = outcomes(c=np.resize(odd, 60))
    clean = table.assign(c=np.resize(np.repeat(["são paulo", "oslo"], 3), 60))
    assert noted(api.fit("linear", table, target="y"), "look alike.*--fold")
    expected = api.fit("linear", clean, target="y", baseline="c=são paulo")
    for rows in (table, write_files(tmp_path, csv=[table[:7]], parquet=[table[7:]])):
        fit = api.fit("linear", rows, target="y", fold="*", baseline="c=São Paulo")
        assert_same_fit(fit.to_dict(), expected.to_dict())
        np.testing.assert_allclose(fit.predict(table), expected.predict(clean))
        assert not any("taken for" in notice for notice in fit.evaluate(rows)["notices"])
    with pytest.raises(ValueError, match=r"a (folded )?category.* but a (folded )?category"):
        api.merge(fit, expected, baseline="c=oslo")
    with pytest.raises(ValueError, match="`fold` cannot change"):
        api.fit("linear", expected, fold="c")


def test_whole_numbers_that_pandas_appended_are_one_level(tmp_path):
    table = outcomes(c=["0", "1", "-0.0", "0.0", "1.0"] * 4)
    assert levels(write_files(tmp_path, csv=[table])) == ["0", "1"]


def test_an_unrelated_file_does_not_make_codes_one(tmp_path):
    texts = [outcomes(c=[code, "mW"] * 5) for code in ("1.1", "1.10")] + [outcomes(c=["MW"] * 5)]
    folder = write_files(tmp_path, csv=texts, parquet=[outcomes(c=[2] * 5)])
    assert sorted(levels(folder)) == ["1.1", "1.10", "2", "MW", "mW"]

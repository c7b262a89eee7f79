"""``--where`` keeps the rows that Spark's SQL would."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import coresets as api
from coresets.data.text import span
from tests.tables import assert_same_fit, outcomes, people, write_files

TABLE = people(400).assign(
    day=pd.date_range("2025-01-01", periods=400), **{"a b": np.resize([1, np.nan, -3], 400)}
)
T = TABLE
CASES = {
    "age > 30 AND NOT member": (T.age > 30) & ~T.member,
    "AGE between 30 and 60 or city = 'Oslo'": T.age.between(30, 60) | (T.city == "Oslo"),
    "city NOT IN ('Pune', \"Apia\")": ~T.city.isin(["Pune", "Apia"]),
    "lower(city) like 'o%' or city not like '%a'": (T.city == "Oslo") | (T.city == "Pune"),
    "income / 1000 + 1 >= age - 40": T.income / 1000 + 1 >= T.age - 40,
    "age % 2 == 0 and member != true": (T.age % 2 == 0) & ~T.member,
    "not `a b` > 0": T["a b"] < 0,
    "`a b` is not null and abs(`a b`) <= -(-1.5)": T["a b"] == 1,
    "day >= '2025-03-01' and day < DATE '2025-12-01'": (T.day >= "2025-03-01")
    & (T.day < "2025-12-01"),
    "month(day) > 4": T.day.dt.month > 4,
}


@pytest.mark.parametrize("kind", ["parquet", "csv"])
@pytest.mark.parametrize("sql", CASES)
def test_conditions(coresets, tmp_path, sql, kind):
    getattr(TABLE, f"to_{kind}")(path := tmp_path / f"table.{kind}", index=False)
    model = coresets.fit(path, where=sql, features="age,income")
    assert_same_fit(model, coresets.fit(TABLE[CASES[sql]], features="age,income"))
    assert (model["where"], model["rows_dropped"]) == (sql, 0)


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("age >", "Write a condition"),
        ("age > 1; DROP TABLE people", "--where cannot"),
        ("aeg > 1", "Did you mean 'age'"),
        ("age", "does not fit its columns"),
        ("age > 'old'", "does not fit its columns"),
        ("\"city\" <> 'Oslo'", "compares two texts"),
        ("rand() < 0.5", "use --sql"),
        ("ltrim(city) = 'Oslo'", "use --sql"),
        ("to_date(city, 'dd/MM/yyyy') > '2025-01-01'", "use --sql"),
        ("age > 999", "No row"),
    ],
)
def test_a_bad_condition_is_refused(coresets, sql, cause):
    assert cause in coresets.refusal(TABLE, where=sql)


def test_partitions_and_categories_can_be_tested(coresets, tmp_path):
    table = people(400).assign(gate=np.resize([8, 9, 10], 400))
    for city, rows in table.groupby("city"):
        (folder := tmp_path / "hive" / f"city={city}").mkdir(parents=True)
        rows.drop(columns="city").to_csv(folder / "rows.csv", index=False)
    flags = {"categorical": "gate", "exclude": "city"}
    model = coresets.fit(tmp_path / "hive", where="city <> 'Lima' and gate > 8", **flags)
    assert_same_fit(model, coresets.fit(table.query("city != 'Lima' and gate > 8"), **flags))


def test_a_summary_cannot_be_filtered_afterwards(coresets):
    assert "--where cannot change" in coresets.refusal(
        coresets.summarize(people(400)), where="age > 30"
    )


def test_long_integers_short_floats_and_booleans_compare_exactly(coresets):
    table = people(400).assign(
        id=2**60 + np.arange(400), f=np.resize(np.float32([0.2, 0.2, 0.3, 0.3]), 400)
    )
    model = coresets.fit(table, features="age", where="id % 2 = 0 and f <= 0.2 and member = 'no'")
    assert model["rows"] == (~table.member[::4]).sum()


@pytest.mark.parametrize("kind", ["parquet", "csv"])
@pytest.mark.parametrize("zone", [None, "America/Lima"])
def test_to_date_takes_in_the_whole_day(coresets, tmp_path, kind, zone):
    table = people(400).assign(at=pd.date_range("2025-01-01", periods=400, freq="h", tz=zone))
    getattr(table, f"to_{kind}")(path := tmp_path / f"table.{kind}", index=False)
    where = "to_date(at) between '2025-01-02' and to_date('2025-01-04')"
    assert coresets.fit(path, where=where, features="age")["rows"] == 3 * 24


def test_a_tested_column_is_respelt_whether_or_not_it_is_a_feature(coresets, tmp_path):
    (folder := tmp_path / "data").mkdir()
    TABLE[:200].to_csv(folder / "a.csv", index=False)
    TABLE[200:].assign(city=T.city.str.upper()).to_csv(folder / "b.csv", index=False)
    model = coresets.fit(folder, where="city = 'Oslo'", features="age")
    assert model["rows"] == (T.city == "Oslo").sum()


MONTHS = outcomes(month=np.repeat(np.arange(1, 13), 3), x=np.arange(36) % 5)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize("type_", ["int64", "float32", "str", "category"])
@pytest.mark.parametrize("role", [{}, {"categorical": "month"}, {"exclude": "month"}])
def test_a_filter_means_the_same_whatever_the_role_and_type(tmp_path, kind, type_, role):
    folder = write_files(tmp_path, **{kind: [MONTHS.astype({"month": type_})]})
    counts = {"month <= '6'": 18, "month <= 6": 18, "month BETWEEN '2' AND '10'": 27}
    counts |= {"month IN ('1', '12')": 6, "month LIKE '1%'": 12, "month % 2 = 0": 18}
    for where, count in counts.items():
        assert (
            api.summarize("linear", folder, target="y", where=where, **role).to_dict()["rows"]
            == count
        )


@pytest.mark.parametrize(
    ("cells", "where", "count"),
    [
        (["7", "007", "8"], "c = '7'", 1),
        (["7", "007", "8"], "c = 7", 2),
        (["00501", "501", "10001"], "c LIKE '00%' AND c < 1000", 1),
        (["1", "2", "3", "A7"], "c <> 'A7' AND c IS NOT NULL", 3),
        (["1.234,50", "2,50", "-"], "c IS NOT NULL AND c > '3'", 1),
        (["1.50", "2.00", "2.25"], "c <> '2' AND c <> '1.5'", 1),
        (["1.1", "1.10", "2"], "c = '1.10'", 1),
        (["7.0", "17.0", "8.0"], "c LIKE '%7' AND c NOT IN ('7', 'x')", 1),
        (["1", "None", "a", "b"], "c IS NOT NULL AND c <> 'a'", 3),
        ([1, 2**60, 2**60 + 1], f"c = {2**60}", 1),
        ([1, 10**20, 10**20 + 1], f"c = {10**20}", 1),
        (["yes", "no", "no"], "NOT c AND c LIKE 'n%'", 2),
        ([2**60, 2**60 + 1], f"c = '{2**60 + 1}'", 1),
    ],
)
def test_cells_are_tested_as_they_are_meant(tmp_path, monkeypatch, cells, where, count):
    monkeypatch.setattr(span, "HEAD_BYTES", 300)
    table = outcomes(c=np.repeat(cells, 30), x=np.arange(30 * len(cells)) % 5)
    options = {"target": "y", "features": "x", "where": where}
    assert (
        api.summarize("linear", write_files(tmp_path, csv=[table]), **options).to_dict()["rows"]
        == 30 * count
    )


def test_moments_are_told_in_the_machines_zone_where_there_is_no_session(tmp_path):
    table = outcomes(
        at=pd.date_range("2026-01-01", periods=48, freq="h", tz="UTC"), x=np.arange(48) % 5
    )
    command = [
        sys.executable,
        "-m",
        "coresets",
        "fit",
        "linear",
        write_files(tmp_path / "rows", parquet=[table]),
    ]
    command += ["--target=y", "--where=at < '2026-01-02'", "--out", tmp_path / "fit"]
    shown = subprocess.check_output(command, env=os.environ | {"TZ": "Asia/Tokyo"}, text=True)
    assert ("15 used" in shown, "those of Asia/Tokyo" in shown) == (True, True)


def test_a_long_condition_runs_and_a_deep_one_is_refused(coresets):
    where = " OR ".join(f"age = {2 * n}" for n in range(3000))
    assert coresets.fit(TABLE, features="age", where=where)["rows"] == (T.age % 2 == 0).sum()
    assert coresets.fit(TABLE, features="age", where="(" * 30 + "age > 0" + ")" * 30)["rows"] == 400
    for deep in (
        "(" * 3000 + "age > 0" + ")" * 3000,
        "age" + " + 1" * 3000 + " > 0",
    ):
        assert "may nest 30 parentheses" in coresets.refusal(TABLE, where=deep)


@pytest.mark.parametrize(
    ("parts", "where", "count"),
    [
        ([[1, 2], ["a", "b"]], "c = 'a' OR c = '1'", 2),
        ([np.uint64([1, 2**63 + 1, 2**63 + 2])], f"c = {2**63 + 1} OR c < 2", 2),
        ([np.uint8([1, 2])], "-c < -1", 1),
        ([["2020-01-01T00:00:00", "2020-01-01T14:00:00"]], "c > timestamp'2020-01-01 13:00:00'", 1),
    ],
)
def test_stated_types_are_tested_as_they_are_meant(tmp_path, parts, where, count):
    tables = [outcomes(c=np.repeat(c, 10), x=np.arange(10 * len(c))) for c in parts]
    options = {"target": "y", "features": "x", "where": where}
    summary = api.summarize("linear", write_files(tmp_path, parquet=tables), **options)
    assert summary.to_dict()["rows"] == 10 * count

"""What is read from a DataFrame, or from files that Spark wrote, is what Spark itself gives."""

import warnings
from datetime import time

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import coresets as api
from tests.tables import noted, outcomes, people, write_files

pytestmark = pytest.mark.spark


@pytest.fixture
def scored(tmp_path):
    """The rows that a scan delivers, by way of the columns that a prediction keeps."""
    fit = api.fit("linear", outcomes(id=range(9)), target="y")

    def rows(data, keep, **options):
        fit.write_predictions(data, tmp_path / "scores", keep=keep, **options)
        return tmp_path / "scores"

    return rows


@pytest.mark.parametrize(
    ("settings", "sql"),
    [
        ({"ansi.enabled": "false"}, "int(concat('x', id))"),
        ({"legacy.timeParserPolicy": "LEGACY"}, "year(to_date(concat('05/01/8', id), 'dd/MM/yy'))"),
        ({"session.timeZone": "Asia/Kolkata"}, "string(timestamp_seconds(id))"),
        ({"mapKeyDedupPolicy": "LAST_WIN"}, "map(id, 1, id, 2)[id]"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_the_private_batches_are_the_public_rows(session, scored, settings, sql):
    """In a session that is not the active one, and on both sides of a shuffle."""
    own = session.newSession()
    for key, value in settings.items():
        own.conf.set(f"spark.sql.{key}", value)
    rows = (
        own.range(9).selectExpr("id", f"{sql} AS a").repartition(2).selectExpr("*", f"{sql} AS b")
    )
    found = pq.read_table(scored(rows, "id,a,b"), columns=["id", "a", "b"]).sort_by("id")
    assert found.to_pylist() == [row.asDict() for row in rows.orderBy("id").collect()]
    assert session.sparkContext.getLocalProperty(f"spark.sql.{key}") is None


def test_a_reader_has_its_sessions_settings(spark_set, tmp_path):
    (path := tmp_path / "born.csv").write_text("1,05/01/85\n0,05/01/15\n2,05/01/85\n1,05/01/15\n")
    session = spark_set({"legacy.timeParserPolicy": "LEGACY"})
    rows = session.read.csv(str(path), "y double, born date", dateFormat="dd/MM/yy")
    fit = api.fit("linear", rows.selectExpr("y", "2025 - year(born) AS age"), target="y")
    assert fit.estimates[1] == pytest.approx(1 / 30)


def test_a_plain_reading_is_held_to_sparks_names(spark_set, tmp_path):
    table = people(100)[["age", "y"]]
    write_files(tmp_path, parquet=[table, table.rename(columns={"age": "AGE"})])
    rows = (
        spark_set({"caseSensitive": "true"}).read.schema("age long, y long").parquet(str(tmp_path))
    )
    with pytest.warns(UserWarning, match="dropped"):
        assert (
            api.fit("logistic", rows, target="y").to_dict()["rows"] == rows.dropna().count() == 100
        )


MOMENTS = ["0001-01-01", "1000-03-01 12:00", "1582-10-04", "1677-01-01", "1883-01-01 23:59:59"]
MOMENTS += ["2026-01-01 20:00", "2026-07-01 23:30:00.123456", "2263-01-01", "9999-12-31"]


@pytest.mark.parametrize("stored", ["INT96", "TIMESTAMP_MICROS"])
@pytest.mark.parametrize("calendar", ["CORRECTED", "LEGACY"])
def test_timestamps_of_any_year_in_the_sessions_zone(spark_set, scored, tmp_path, stored, calendar):
    settings = {"session.timeZone": "America/Los_Angeles", "parquet.outputTimestampType": stored}
    settings |= {f"parquet.{kind}RebaseModeInWrite": calendar for kind in ("int96", "datetime")}
    session, path = spark_set(settings), str(tmp_path / "rows")
    values = ", ".join(f"({n}, timestamp'{moment}')" for n, moment in enumerate(MOMENTS))
    session.sql(f"SELECT *, date(at) AS day FROM VALUES {values} t(id, at)").write.parquet(path)
    rows = session.read.parquet(path)

    def told(frame):
        return sorted(frame.selectExpr("id", "unix_micros(at)", "string(day)").collect())

    assert told(session.read.parquet(str(scored(path, "id,at,day")))) == told(rows)
    for where in (
        "at >= '2026-01-02' OR at < '1600-01-01'",
        "to_date(at) = '2026-07-01' OR year(at) = 9999 OR day(at) = 4",
        "at > day AND at <= '2026-01-02T04:00:00Z'",
    ):
        found = pd.read_parquet(scored(path, "id", where=where)).id
        assert sorted(found) == sorted(row.id for row in rows.where(where).select("id").collect())


def test_spark_reads_every_kept_type(session, scored):
    moments = pa.array([10**18] * 3, pa.timestamp("ns"))
    table = {"id": [1, 2, 3], "naive": moments, "zoned": moments.cast(pa.timestamp("ns", "UTC"))}
    table |= {"clock": [time(9, 30)] * 3, "big": pa.array([2**63] * 3, pa.uint64())}
    table |= {"nested": pa.ListArray.from_arrays([0, 1, 2, 3], moments), "void": pa.nulls(3)}
    rows = session.read.parquet(str(scored(pa.table(table), "*")))
    found = rows.selectExpr("string(naive)", "unix_seconds(zoned)", "clock", "big", "size(nested)")
    assert tuple(found.first()) == ("2001-09-09 01:46:40", 10**9, "09:30:00", 2**63, 1)


def test_folders_of_orc_follow_the_same_rule(session, scored, tmp_path):
    for key in ("00501", "10001", "NULL"):
        session.range(3).write.orc(str(tmp_path / "rows" / f"k={key}"))
    assert set(pd.read_parquet(scored(tmp_path / "rows", "k")).k.fillna("")) == {
        "00501",
        "10001",
        "",
    }
    assert set(pd.read_parquet(scored(tmp_path / "rows" / "k=10001", "k")).k) == {10001}


def test_a_guess_is_revised_on_spark_too(spark, tmp_path):
    table = outcomes(c=[None] * 60_000 + ["a", "b"] * 50)
    with pytest.warns(UserWarning, match="dropped"):
        fit = api.fit("linear", write_files(tmp_path, csv=[table]), target="y", engine="spark")
    assert fit.names == ["(intercept)", "c=b"]


def test_sparks_reading_of_libsvm_is_refused_by_a_fit_to_the_file(session, tmp_path):
    (path := tmp_path / "a.libsvm").write_text(
        "".join(f"{n % 4} 1:{n} 2:{n % 3}\n" for n in range(9))
    )
    with pytest.raises(ValueError, match="one place off"):
        api.fit("linear", path, target="label").evaluate(session.read.load(str(path), "libsvm"))


def test_a_query_is_stored_and_shown_and_other_input_draws_a_warning(coresets, session, tmp_path):
    folder = write_files(tmp_path / "rows", parquet=[table := people(400)])
    sql = f"SELECT y, log(income) AS income FROM parquet.`{folder}`"
    assert coresets.fit(sql=sql, no_rows=True)["sql"] == sql
    out = coresets.out
    assert f"Query:   {sql}" in coresets("inspect", out).out
    assert "Warning: The fit is of the query" in coresets("evaluate", out, folder).err
    with pytest.warns(UserWarning, match=r"log\(income\)"):
        api.load(out).predict(table)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert api.load(out).evaluate(sql=sql.replace(" FROM", "\n FROM"))["warnings"] == []
    raw = api.summarize("logistic", table[["income", "y"]], target="y")
    both = api.fit("logistic", [raw, api.summarize("logistic", sql=sql, target="y")])
    assert noted(both, "not all made by one query")


def test_a_condition_beyond_sparks_stack_is_no_traceback(session):
    rows = session.range(50).selectExpr("id AS x", "id % 7 AS y")
    where = " OR ".join(f"x = {2 * n}" for n in range(3000))
    try:
        outcome = api.fit("linear", rows, target="y", where=where).to_dict()["rows"]
    except ValueError as error:
        outcome = str(error).rpartition(". ")[2]
    assert outcome in (25, "List values with IN.")


@pytest.mark.parametrize("zone", ["+09:00", "GMT-3", "UTC"])
def test_a_sessions_zone_may_be_an_offset(spark_set, scored, tmp_path, zone):
    session, path = spark_set({"session.timeZone": zone}), str(tmp_path / "rows")
    session.range(48).selectExpr("id", "timestamp_seconds(3600 * id) AS at").write.parquet(path)
    found = pd.read_parquet(scored(path, "id", where=(where := "at < '1970-01-02'")))
    assert len(found) == session.read.parquet(path).where(where).count()

"""What Spark reads for us: tables, queries, ORC, JSON Lines and DataFrames."""

import gc
import json

import numpy as np
import pandas as pd
import pytest

import coresets as api
from coresets.data import pilot
from tests.tables import assert_matches, assert_same_fit, full_data, people, policies, write_parts

pytestmark = pytest.mark.spark
TABLE = people(400)


@pytest.fixture
def frame(session, tmp_path):
    return session.read.parquet(str(write_parts(TABLE, tmp_path / "rows", parts=3)))


def test_a_table_and_a_query(coresets, frame):
    frame.createOrReplaceTempView("people")
    old = coresets.fit(TABLE[TABLE.age > 30])
    assert_same_fit(coresets.fit(table="people", where="age > 30"), old)
    assert_same_fit(coresets.fit(sql="SELECT * FROM people WHERE age > 30 -- adults"), old)
    assert "nobody" in coresets.refusal(table="nobody")
    assert "--where" in coresets.refusal(table="people", where="aeg > 1")
    assert "--sql" in coresets.refusal(sql="DROP VIEW people")
    assert "two columns named 'age'" in coresets.refusal(sql="SELECT *, -age AS age FROM people")
    assert "Cannot read the query" in coresets.refusal(
        sql="SELECT y, to_number(city, '9') FROM people"
    )
    assert frame.sparkSession.catalog.tableExists("people")
    assert "read by Spark" in coresets.refusal(table="people", engine="inline")


@pytest.mark.parametrize("kind", ["orc", "json"])
def test_orc_and_json_lines(coresets, frame, tmp_path, kind):
    frame.write.partitionBy("city").save(str(tmp_path / "in [1]"), kind)
    model = coresets.fit(tmp_path / "in [1]", where="age > 30")
    assert_same_fit(model, coresets.fit(TABLE[TABLE.age > 30]))
    part = next((tmp_path / "in [1]" / "city=Oslo").glob("part-*"))
    (tmp_path / f"cut.{kind}").write_bytes(part.read_bytes()[:-50])
    assert f"cut.{kind}" in coresets.refusal(tmp_path / f"cut.{kind}")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (json.dumps({"age": "old", "y": 1}), "holds the text 'old'"),
        ('{"age": 1, "y', "whole JSON object"),
        ('{"y": 1}{"y": 0}', "two JSON objects"),
    ],
)
def test_bad_json_is_named(coresets, session, tmp_path, line, cause):
    (tmp_path / "rows.jsonl").write_text(TABLE.to_json(orient="records", lines=True) + line)
    message = coresets.refusal(tmp_path / "rows.jsonl")
    assert "rows.jsonl" in message
    assert cause in message


def test_vectors_and_odd_columns_of_a_dataframe(frame, tmp_path):
    from pyspark.ml.feature import VectorAssembler

    rows = VectorAssembler(inputCols=["age", "income"], outputCol="v.w").transform(frame)
    rows = rows.selectExpr("`v.w`", "y", "map(1, 2) AS m", "timestamp'2020-01-02 03:04:05Z' AS t")
    fit = api.fit("logistic", rows.repartition(5, "y"), target="y", keep="t", out=tmp_path / "fit")
    expected = api.fit("logistic", TABLE[["age", "income", "y"]], target="y")
    assert fit.names[1:] == ["v.w[0]", "v.w[1]"]
    assert fit.estimates == pytest.approx(expected.estimates, rel=1e-9)
    times = pd.read_parquet(tmp_path / "fit" / "coreset.parquet").t
    assert set(times) == {pd.Timestamp("2020-01-02 03:04:05Z")}


def test_every_scan_sees_the_same_rows_and_the_copy_is_dropped(session, monkeypatch):
    from coresets.scan.scanner import Scanner

    noise = "java_method('java.lang.Math', 'random')"
    rows = session.range(0, 3000, 1, 2).selectExpr(f"double({noise}) AS x", f"{noise} < '0.5' AS y")
    persisted = session.sparkContext._jsc.getPersistentRDDs
    before = set(persisted())
    fit = api.fit("logistic", rows, target="y", size=200).to_dict()
    # With other rows in each scan, the anchor would stay a standard error or so from their fit.
    assert fit["scans"] > 1
    assert fit["accuracy"]["converged"]
    gc.collect()
    assert set(persisted()) <= before

    run = Scanner.run

    def forget_then_run(scanner, *arguments):
        scanner.engine.messages.unpersist(blocking=True)
        return run(scanner, *arguments)

    monkeypatch.setattr(Scanner, "run", forget_then_run)
    with pytest.raises(ValueError, match="computed other rows"):
        api.fit("logistic", rows, target="y")


def test_a_pilot_reads_some_partitions_and_spares_a_scan(session, tmp_path, monkeypatch):
    monkeypatch.setattr(pilot, "LEAST_CELLS", 0)
    monkeypatch.setattr(pilot, "_MOST_PIECES", 4)
    table = people(40_000)
    rows = session.read.parquet(str(write_parts(table, tmp_path / "rows"))).repartition(8)
    empty_first = rows.repartition(2).where("age + rand() < 0").union(rows)
    model = api.fit("logistic", empty_first, target="y", size=8000).to_dict()
    assert_matches(model, full_data(table))
    assert (model["scans"], model["rows"]) == (2, len(table))


def test_the_session_is_left_as_it_was(session, frame):
    def settings():
        return session.sql("SET").collect(), session.sparkContext.getConf().getAll()

    before, fit = settings(), api.fit("linear", frame, target="income")
    assert fit.evaluate(frame)["rows"] == frame.count()
    assert settings() == before
    with pytest.raises(ValueError, match="no rows"):
        api.fit("linear", frame.where("age < 0"), target="income")
    with pytest.raises(ValueError, match="foreachBatch"):
        api.fit("gmm", session.readStream.format("rate").load(), components=1)


def files_read(rows, folder):
    """The files that a fit has read for itself, once it is seen to be the fit of Spark's rows."""
    fit = api.fit("linear", rows, target="income", out=folder / "fit", rows=True)
    assert_same_fit(fit.to_dict(), api.fit("linear", rows.toPandas(), target="income").to_dict())
    paths = json.loads((folder / "fit" / "summary.json").read_text())["files"]
    return [file["path"] for file in paths if file["path"].endswith(".parquet")]


def test_a_plain_reading_of_parquet_is_scanned_as_files(coresets, frame, tmp_path):
    direct = api.fit("logistic", frame.drop("income"), target="y", size=100).to_dict()
    assert_same_fit(direct, coresets.fit(tmp_path / "rows", exclude="income", size=100))


def test_however_many_columns_it_has(session, tmp_path):
    wide = pd.DataFrame(np.random.default_rng(0).random((400, 120))).add_prefix("a long name ")
    rows = session.read.parquet(
        str(write_parts(wide.assign(income=TABLE.income), tmp_path / "wide"))
    )
    assert len(files_read(rows.where("income > 9000"), tmp_path)) == 1


def test_so_are_filtered_partitioned_files(session, frame, tmp_path):
    frame.coalesce(1).write.partitionBy("city", "y").parquet(folder := str(tmp_path / "a b"))
    rows = session.read.parquet(folder)
    assert len(files_read(rows.select("income", "city", "age"), tmp_path)) == len(rows.inputFiles())
    some = rows.where("city RLIKE '^[OL]' AND hash(age) % 3 <> 0").drop("member")
    assert len(files_read(some, tmp_path)) == 4


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.limit(50),
        lambda rows: rows.withColumn("age", -rows.age),
        lambda rows: rows.toDF("income", "age", *rows.columns[2:]),
        lambda rows: rows.sample(0.5, seed=1),
        lambda rows: rows.sparkSession.read.parquet(*[rows.inputFiles()[0].rpartition("/")[0]] * 2),
    ],
    ids=["limit", "computed", "renamed", "sample", "twice"],
)
def test_anything_else_is_left_to_spark(frame, tmp_path, change):
    assert files_read(change(frame), tmp_path) == []


def test_a_fit_scores_a_dataframe_into_a_dataframe(session):
    from pyspark.ml.feature import VectorAssembler

    fit, table = api.fit("linear", TABLE, target="income"), TABLE[:60].assign(id=range(60))
    table.loc[3, "city"], table.loc[5, "age"] = "Nowhere", None
    rows = session.createDataFrame(table.drop(columns="income").rename(columns={"age": "AGE"}))
    rows = VectorAssembler(inputCols=["id"], outputCol="v").transform(rows)
    scored = fit.transform(rows)
    assert scored.schema[: len(rows.columns)] == rows.schema
    scored = scored.toPandas()
    assert [vector[0] for vector in scored.v] == list(range(60))
    np.testing.assert_allclose(scored.prediction, fit.predict(table, missing=None), rtol=1e-12)
    assert fit.transform(rows, missing="drop", unseen="baseline").count() == 59
    with pytest.raises(ValueError, match="no column 'city'"):
        fit.transform(rows.drop("city"))
    with pytest.raises(ValueError, match="their own 'prediction'"):
        fit.transform(rows.withColumnRenamed("id", "prediction"))


def test_a_formula_with_dates_and_gaps_gives_the_inline_fit_and_scores_a_dataframe(
    spark_set, tmp_path
):
    table = policies(3000).assign(
        time=pd.date_range("2024-03-01", periods=3000, freq="47min", tz="UTC")
    )
    table = table.assign(age=table.age.mask(table.index % 9 == 0), id=table.index)
    rows = write_parts(table, tmp_path / "rows", 2)
    frame = spark_set({"session.timeZone": "Asia/Tokyo"}).read.parquet(str(rows))
    formula = "cover ~ bs(income, df=4) + age + years*C(member) + hour(time)"
    ours = api.fit("multinomial", frame, formula=formula, missing="keep", size=1500)
    local = table.assign(time=table.time.dt.tz_convert("Asia/Tokyo").dt.tz_localize(None))
    theirs = api.fit("multinomial", local, formula=formula, missing="keep")
    np.testing.assert_allclose(
        (ours.estimates - theirs.estimates) / theirs.std_errors, 0, atol=0.05
    )
    scored = ours.transform(frame).orderBy("id").select("probability_half", "prediction").collect()
    chances = ours.predict(local)
    np.testing.assert_allclose([row[0] for row in scored], chances[:, 2])
    assert [row[1] for row in scored] == np.take(ours.classes, chances.argmax(axis=1)).tolist()

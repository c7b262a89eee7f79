"""A day as a partition or a filter of one table."""

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

from tests.data import lakes
from tests.tables import assert_same_fit, homes

FEATURES = ["area", "age", "garden", "city"]


def day(job, number):
    return pa.table(homes(300, seed=number).assign(day=pd.Timestamp(job.date(number)).date()))


def refit(job, rows):
    return job.coresets.model_of("linear", rows, target="y", features=FEATURES)


@pytest.fixture
def job(job):
    job.config |= {"model": "linear", "features": FEATURES, "size": None}
    return job


@pytest.mark.parametrize(
    ("keys", "config"),
    [
        (["day"], {"input": "lake/day={date}"}),
        (["day"], {"input": "lake", "where": "day = '{date}'"}),
        ([], {"input": "lake", "where": "area > 0 AND to_date(day) = '{date}'"}),
    ],
)
def test_days_of_a_delta_table(job, keys, config):
    job.config |= config
    for number in range(3):
        write_deltalake(
            path := job.folder / "lake", day(job, number), mode="append", partition_by=keys
        )
    job.run(2)
    write_deltalake(path, day(job, 3), mode="append")
    DeltaTable(path).delete(f"day = '{job.date(1)}' AND age < 40")
    job.run(3)
    assert job.states() == ["changed", "kept", "new"]
    rows, model = lakes.delta_rows(path), job.model()
    assert_same_fit(model, refit(job, rows[rows.day.astype(str) > job.date(0)]))
    assert sorted(snapshot["version"] for snapshot in model["snapshots"]) == ["2", "4"]
    assert "nothing was changed" in job.run(3).out
    DeltaTable(path).delete(f"day < '{job.date(3)}'")
    job.run(3)
    assert (job.states(), job.model()["rows"]) == (["missing", "missing", "kept"], 300)


def test_days_of_an_iceberg_table(job):
    table = lakes.iceberg(job.folder, day(job, 0))
    job.config |= {"input": table.location(), "where": "day = '{date}'"}
    for number in range(2):
        table.append(day(job, number))
        job.run(number)
    assert job.states() == ["missing", "kept", "new"]
    assert_same_fit(job.model(), refit(job, table.scan().to_pandas()))


def test_days_of_folders_by_a_filter(job):
    job.config |= {"input": "data", "where": "date = '{date}'", "require_success": True}
    for number in range(3):
        job.write(number, homes(300, seed=number))
    for number in range(2):
        (job.day(number) / "_SUCCESS").touch()
    job.run(2)
    assert job.states() == ["new", "new", "no _SUCCESS marker"]
    assert_same_fit(job.model(), refit(job, job.rows(0, 1)))


@pytest.mark.parametrize(
    "where",
    ["day >= '{date}'", "day = '{date}' OR age > 80", "day = {date:%d}", "NOT day = '{date}'"],
)
def test_a_filter_that_could_count_a_row_twice_is_refused(job, where):
    job.config |= {"input": "data", "where": where}
    assert "count twice" in job.run(0, status=2).err


@pytest.mark.spark
@pytest.mark.parametrize("name", ["sales", "recent_sales"])
def test_days_of_a_catalogues_table_and_of_a_view(job, session, name):
    def insert(number, mode="append"):
        rows = session.createDataFrame(day(job, number).to_pylist())
        rows.write.partitionBy("day").mode(mode).saveAsTable("sales")

    insert(0, "overwrite")
    session.sql("CREATE OR REPLACE VIEW recent_sales AS SELECT * FROM sales")
    job.config |= {"input": None, "table": name, "where": "day = '{date}'", "window_days": 2}
    job.run(0)
    insert(1)
    job.run(1)
    assert job.states() == ["kept", "new"]
    insert(0)
    job.run(1)
    assert job.states() == ["changed", "kept"]
    assert_same_fit(
        job.model(), refit(job, pa.concat_tables(day(job, n) for n in (0, 0, 1)).to_pandas())
    )

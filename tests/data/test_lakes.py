"""Delta and Iceberg tables give the fit of the rows that their own libraries read."""

import json
import sys
from datetime import date, datetime, timedelta
from itertools import count

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from pyiceberg.manifest import DataFileContent
from pyiceberg.transforms import DayTransform
from pyiceberg.types import LongType

from coresets.data import planning
from tests.data import lakes
from tests.tables import assert_same_fit, people

TABLE = people(3000).assign(day=[date(2024, 1, 1 + n // 1000) for n in range(3000)])
TABLE["city"] = TABLE.city.replace({"Lima": "São Paulo/SP 100%", "Apia": None})
PLAIN = TABLE.drop(columns="day")
CLOUDS = pytest.mark.parametrize("cloud", ["moto", "azurite"], indirect=True)


def arrow(rows):
    return pa.Table.from_pandas(rows, preserve_index=False)


def lived_in_delta(path, keys):
    write_deltalake(path, arrow(TABLE[:1500]), partition_by=keys)
    write_deltalake(path, arrow(TABLE[1500:]), mode="append")
    DeltaTable(path).delete("age < 25")
    DeltaTable(path).create_checkpoint()
    again = people(300, seed=1).assign(day=date(2024, 1, 2))
    write_deltalake(path, arrow(again), mode="overwrite", predicate="day = '2024-01-02'")
    return path


def lived_in_iceberg(table, keys):
    with table.update_spec() as spec:
        for key in keys:
            spec.add_identity(key)
    table.append(arrow(TABLE[:1500]))
    table.append(arrow(TABLE[1500:]))
    table.delete("age < 25")
    again = people(300, seed=1).assign(day=date(2024, 1, 2))
    table.overwrite(arrow(again), "day = '2024-01-02'")
    return table


@pytest.mark.parametrize("keys", [[], ["day", "city"], ["member"]])
def test_delta_after_appends_a_delete_and_an_overwrite(coresets, tmp_path, keys):
    rows = lakes.delta_rows(path := lived_in_delta(tmp_path / "a lake", keys))
    model = coresets.fit(path, categorical="day", features="*")
    assert model["snapshots"] == [{"table": str(path), "format": "Delta", "version": "3"}]
    assert f"Input:   version 3 of the Delta table {path}" in coresets("inspect", coresets.out).out
    assert_same_fit(model, coresets.fit(rows, categorical="day", features="*"))
    where = "day >= '2024-01-02' AND (city LIKE 'S%' OR age > 60)"
    assert_same_fit(coresets.fit(path, where=where), coresets.fit(rows, where=where))

    write_deltalake(path, arrow(TABLE[:500]), mode="overwrite")
    assert_same_fit(coresets.fit(path), coresets.fit(TABLE[:500]))


@pytest.mark.parametrize("keys", [[], ["day", "city"]])
def test_iceberg_after_appends_a_delete_and_an_overwrite(coresets, tmp_path, keys):
    table = lived_in_iceberg(lakes.iceberg(tmp_path, TABLE), keys)
    rows, model = table.scan().to_pandas(), coresets.fit(table.location())
    assert_same_fit(model, coresets.fit(rows))
    assert model["snapshots"][0]["version"] == str(table.current_snapshot().snapshot_id)
    where = "day >= '2024-01-02' AND (city LIKE 'S%' OR age > 60)"
    assert_same_fit(coresets.fit(table.location(), where=where), coresets.fit(rows, where=where))

    earlier = table.metadata_location
    table.overwrite(arrow(TABLE[:500]))
    assert_same_fit(coresets.fit(table.location()), coresets.fit(TABLE[:500]))
    assert_same_fit(coresets.fit(earlier), model)


def test_a_deletion_vector_is_applied(coresets, tmp_path):
    write_deltalake(path := tmp_path / "lake", arrow(PLAIN.assign(id=range(3000))))
    lakes.delete_by_vector(path, gone := [0, *range(7, 2500, 3)])
    rows = lakes.delta_rows(path)
    assert sorted(rows.id) == sorted(set(range(3000)) - set(gone))
    assert_same_fit(coresets.fit(path, exclude="id"), coresets.fit(rows, exclude="id"))
    scores = coresets.folder_of("predict", coresets.out, path, keep="id")
    assert list(pd.read_parquet(scores).id) == sorted(rows.id)


@pytest.mark.parametrize("keys", [[], ["age"]])
@pytest.mark.parametrize("mode", ["name", "id"])
def test_column_mapping_is_applied(coresets, tmp_path, mode, keys):
    rows = PLAIN.assign(age=PLAIN.age // 30)
    path = lakes.mapped_delta(tmp_path / "lake", rows, mode, keys)
    for where in (None, "age = 1 AND income > 9000"):
        assert_same_fit(coresets.fit(path, where=where), coresets.fit(rows, where=where))


def test_a_column_that_older_files_lack_is_missing_there(coresets, tmp_path):
    write_deltalake(path := tmp_path / "lake", arrow(PLAIN[:1000].drop(columns="income")))
    write_deltalake(path, arrow(PLAIN[1000:]), mode="append", schema_mode="merge")
    model = coresets.fit(path)
    assert_same_fit(model, coresets.fit(lakes.delta_rows(path)))
    assert model["missing"]["income"] == 1000


def test_iceberg_columns_go_by_their_ids(coresets, tmp_path):
    (table := lakes.iceberg(tmp_path, PLAIN)).append(arrow(PLAIN[:1000]))
    with table.update_schema() as schema:
        schema.rename_column("income", "pay").delete_column("age")
    with table.update_schema() as schema:
        schema.add_column("age", LongType())
    table.append(arrow(PLAIN[1000:].rename(columns={"income": "pay"})))
    model = coresets.fit(table.location())
    assert_same_fit(model, coresets.fit(table.scan().to_pandas()))
    assert model["missing"]["age"] == 1000


def test_iceberg_position_deletes_are_applied(coresets, tmp_path):
    (table := lakes.iceberg(tmp_path, PLAIN)).append(arrow(PLAIN))
    lakes.add_delete_file(table, list(range(0, 3000, 3)))
    rows = table.scan().to_pandas()
    assert len(rows) == 2000
    assert_same_fit(coresets.fit(table.location()), coresets.fit(rows))


def test_what_cannot_be_applied_is_refused_by_name(coresets, tmp_path):
    (table := lakes.iceberg(tmp_path, PLAIN)).append(arrow(PLAIN))
    lakes.add_delete_file(table, [1], DataFileContent.EQUALITY_DELETES)
    assert "equality deletes" in coresets.refusal(table.location())

    write_deltalake(path := tmp_path / "delta", arrow(PLAIN))
    assert "Give that folder alone" in coresets.refusal(path / "*.parquet")
    assert "Give that folder alone" in coresets.refusal(path, PLAIN)
    features = dict.fromkeys(("readerFeatures", "writerFeatures"), ("tomorrow",))
    lakes.commit(path, {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}})
    assert "tomorrow" in coresets.refusal(path).lower()


def test_a_missing_library_is_named(coresets, tmp_path, monkeypatch):
    write_deltalake(tmp_path / "lake", arrow(PLAIN))
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "delta extra" in coresets.refusal(tmp_path / "lake")


def test_a_commit_during_the_run_changes_nothing(coresets, tmp_path, monkeypatch):
    write_deltalake(path := tmp_path / "lake", arrow(PLAIN))
    before, plan = coresets.fit(path, size=300), planning.reading

    def plan_then_overwrite(*arguments):
        write_deltalake(path, arrow(people(100)), mode="overwrite")
        return plan(*arguments)

    monkeypatch.setattr(planning, "reading", plan_then_overwrite)
    assert coresets.fit(path, size=300) == before


@CLOUDS
def test_one_day_of_a_remote_delta_table_opens_only_its_files(coresets, cloud, key, tmp_path):
    rows = lakes.delta_rows(path := lived_in_delta(tmp_path / "lake", ["day"]))
    address, expected = cloud.upload(path, key), coresets.fit(rows, where="day = '2024-01-03'")
    numbers = count()
    cloud.relay.judge = lambda request: 503 if next(numbers) % 20 == 7 else None
    for given, where in [(address, "day = '2024-01-03'"), (f"{address}/day=2024-01-03", None)]:
        assert_same_fit(coresets.fit(given, where=where, engine="inline"), expected)
    paths = {request.path for request in cloud.relay.requests if "/day=" in request.path}
    assert {path.split("/")[-2] for path in paths} == {"day=2024-01-03"}
    assert "Check the path" in coresets.refusal(f"{address}/day=soon")
    assert "choose rows with --where" in coresets.refusal(f"{address}/age=30")


def test_a_remote_iceberg_table_is_pruned_by_its_hidden_partitions(coresets, cloud, key, tmp_path):
    times = [datetime(2024, 1, 1) + timedelta(minutes=2 * n) for n in range(3000)]
    rows, endpoint = PLAIN.assign(time=times), {"s3.endpoint": f"http://127.0.0.1:{cloud.port}"}
    endpoint |= {"s3.region": "us-east-1", "s3.resolve-region": "false"}
    table = lakes.iceberg(tmp_path, rows, f"s3://bucket/{key}", **endpoint)
    with table.update_spec() as spec:
        spec.add_field("time", DayTransform(), "time_day")
    table.append(arrow(rows))
    where = "to_date(time) = '2024-01-02'"
    model = coresets.fit(table.location(), where=where, engine="inline")
    assert_same_fit(model, coresets.fit(rows[720:1440]))
    paths = {request.path for request in cloud.relay.requests if "time_day" in request.path}
    assert {path.split("/")[-2] for path in paths} == {"time_day=2024-01-02"}
    scored = coresets("evaluate", coresets.out, table.location(), "--json", engine="inline")
    assert json.loads(scored.out)["snapshots"] == model["snapshots"]


@pytest.mark.spark
@pytest.mark.usefixtures("spark")
def test_tasks_on_spark_apply_the_same_deletions(coresets, tmp_path):
    write_deltalake(path := tmp_path / "lake", arrow(PLAIN), partition_by=["member"])
    lakes.delete_by_vector(path, range(0, 500, 2))
    assert_same_fit(coresets.fit(path, size=400, engine="spark"), coresets.fit(path, size=400))

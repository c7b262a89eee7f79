"""Input on real object stores: the local result, from few requests, whatever passing faults."""

import os
import random
import subprocess
import sys
from collections import Counter
from itertools import count

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.servers import BUCKET
from coresets.data import pilot, planning
from coresets.options.groups import InputOptions
from coresets.places import retries
from coresets.scan.inputs import open_input
from tests.tables import assert_same_fit, people, write_parts

TABLE = people(4000)
EVERY = pytest.mark.parametrize("cloud", ["moto", "azurite", "google"], indirect=True)
BOTH = pytest.mark.parametrize("cloud", ["moto", "azurite"], indirect=True)


def opened(cloud, ending=".parquet"):
    return {request.path for request in cloud.relay.requests if request.path.endswith(ending)}


@pytest.fixture
def fit(coresets):
    return lambda *inputs, **flags: coresets.fit(*inputs, engine="inline", **{"size": 500} | flags)


@EVERY
def test_folders_globs_and_text_give_the_local_fit(fit, cloud, key, tmp_path):
    folder = tmp_path / "data"
    TABLE[:3000].to_parquet(folder, partition_cols=["member"], index=False)
    rest = TABLE[3000:].query("member").drop(columns="member")
    rest[:100].to_csv(folder / "member=true" / "a b+c.csv", index=False)
    rest[100:].to_csv(folder / "member=true" / "more.csv.gz", index=False)
    (folder / "_SUCCESS").touch()
    address = cloud.upload(folder, key)
    for pattern in ("", "/", "/*/*.parquet", "/**/*.{csv,gz}", "/member=tru?"):
        assert_same_fit(fit(address + pattern), fit(f"{folder}{pattern}"))


def test_a_large_file_takes_few_requests_and_only_its_used_columns(fit, cloud, key, tmp_path):
    table = people(300_000)
    noise = np.random.default_rng(0).random((8, len(table)))
    table = table.assign(**{f"unused{j}": x for j, x in enumerate(noise)})
    table.to_parquet(file := tmp_path / "rows.parquet", row_group_size=100_000)
    address = cloud.upload(file, f"{key}/rows.parquet")
    remote = fit(address, exclude="unused*", scans=1)
    assert len(cloud.relay.requests) <= 15
    assert cloud.relay.received < file.stat().st_size / 4
    assert_same_fit(remote, fit(file, exclude="unused*", scans=1))


def test_a_pilot_reads_the_heads_of_remote_files(fit, cloud, key, tmp_path, monkeypatch):
    monkeypatch.setattr(pilot, "LEAST_CELLS", 0)
    folder = write_parts(people(40_000), tmp_path / "data", 8)
    remote = fit(cloud.upload(folder, key), size=4000)
    # Planning takes three requests a file at most, and so do the pilot and each scan.
    assert len(cloud.relay.requests) <= 8 * 3 * (2 + remote["scans"])
    assert_same_fit(remote, fit(folder, size=4000))


def test_planning_asks_for_each_files_size_and_ends(cloud, key, tmp_path):
    address = cloud.upload(write_parts(people(600_000), tmp_path / "data", 6), key)
    open_input(InputOptions({"input": [address], "engine": "inline"}))
    assert Counter(r.method for r in cloud.relay.requests if ".parquet" in r.path) == {
        "HEAD": 6,
        "GET": 12,
    }


def test_one_day_opens_only_its_own_files(fit, cloud, key, tmp_path):
    days = pd.Series(pd.date_range("2024-01-01", periods=40).date).repeat(100).to_numpy()
    TABLE.assign(day=days).to_parquet(tmp_path / "data", partition_cols=["day"], index=False)
    address = cloud.upload(tmp_path / "data", key)
    model = fit(address, where="day = '2024-01-09' AND age > 20", exclude="day")
    assert_same_fit(model, fit(TABLE[800:900].query("age > 20")))
    assert {path.split("/")[-2] for path in opened(cloud)} == {"day=2024-01-09"}
    assert len(cloud.relay.requests) <= 15


def test_row_groups_that_the_condition_rules_out_are_not_fetched(fit, cloud, key, tmp_path):
    table = people(400_000).assign(day=np.arange(400_000) // 20_000)
    pq.write_table(pa.table(table), file := tmp_path / "rows.parquet", row_group_size=20_000)
    model = fit(cloud.upload(file, f"{key}/rows.parquet"), where="day = 7", scans=1)
    assert model["rows"] == 20_000
    assert cloud.relay.received < file.stat().st_size / 5


@EVERY
def test_one_request_in_twenty_may_fail(coresets, cloud, key, tmp_path):
    folder, numbers = write_parts(TABLE, tmp_path / "data", 8), count()
    job = ["fit", "logistic", "--target=y", "--size=500", "--engine=inline"]
    command = [sys.executable, "-m", "coresets", *job, cloud.upload(folder, key)]
    relayed = {"STORAGE_EMULATOR_HOST": f"http://127.0.0.1:{cloud.relay.port}"}
    cloud.relay.judge = lambda request: 503 if next(numbers) % 20 == 0 else None
    out = cloud.address(f"{key}-fit")
    subprocess.run([*command, "--out", out], env=os.environ | relayed, check=True)
    assert next(numbers) > 100
    cloud.relay.reset()
    clean = coresets.folder_of(*job, folder)
    assert coresets("inspect", out, "--json").out == coresets("inspect", clean, "--json").out


def test_any_first_request_may_fail(fit, cloud, key, tmp_path):
    address, seen = cloud.upload(folder := write_parts(TABLE, tmp_path / "data"), key), set()
    cloud.relay.judge = lambda request: None if request in seen else seen.add(request) or 503
    assert_same_fit(fit(address), fit(folder))


@pytest.mark.parametrize(("status", "said"), [(503, "keeps failing"), (403, "credentials")])
def test_a_lasting_fault_is_not_blamed_on_the_file(
    coresets, cloud, key, tmp_path, monkeypatch, status, said
):
    monkeypatch.setattr(retries, "_FIRST_PAUSE", 0)
    address = cloud.upload(write_parts(TABLE, tmp_path / "data"), key)
    cloud.relay.judge = lambda request: status if request.path.endswith(".parquet") else None
    outcome = coresets("fit", "linear", address, target="y", engine="inline", out=tmp_path / "fit")
    assert outcome.status
    assert said in outcome.err
    assert "Write the file again" not in outcome.err


@BOTH
def test_a_file_that_is_replaced_during_the_run_is_refused(
    coresets, cloud, key, tmp_path, monkeypatch
):
    address, plan = cloud.upload(write_parts(TABLE, tmp_path / "data"), key), planning.reading

    def plan_then_rewrite(*arguments):
        cloud.upload(write_parts(people(4000, seed=1), tmp_path / "data"), key)
        return plan(*arguments)

    monkeypatch.setattr(planning, "reading", plan_then_rewrite)
    assert "changed during the run" in coresets.refusal(address, engine="inline")


@BOTH
def test_what_is_not_there_is_named(coresets, cloud, key):
    assert "does not exist" in coresets.refusal(cloud.address(key), engine="inline")
    elsewhere = cloud.address(key).replace(BUCKET, "absent")
    assert "absent" in coresets.refusal(elsewhere, engine="inline")
    outcome = coresets("fit", "linear", TABLE, target="y", out=elsewhere)
    assert (outcome.status, "Cannot write" in outcome.err, "Scan" in outcome.err) == (
        2,
        True,
        False,
    )


@pytest.mark.spark
@pytest.mark.usefixtures("spark")
def test_tasks_on_spark_read_the_store(fit, coresets, cloud, key, tmp_path):
    folder, chance = write_parts(TABLE, tmp_path / "data", 6), random.Random(0)
    cloud.upload(folder, key)
    cloud.relay.judge = lambda request: 503 if chance.random() < 0.05 else None
    # The workers were started without this test's environment.
    address = f"s3://me:hush@{BUCKET}/{key}"
    assert_same_fit(coresets.fit(address, size=500), fit(folder))
    assert coresets("predict", coresets.out, address, out=f"{address}-scores").status == 0
    assert len(pq.read_table(f"{BUCKET}/{key}-scores", filesystem=cloud.files)) == len(TABLE)

"""A real Spark Connect server, whose workers lack this package until it is sent to them."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyspark
import pytest
from deltalake import write_deltalake

import coresets as api
from benchmarks import servers
from coresets.data import pilot
from coresets.engine import sessions
from coresets.engine.connect import ConnectEngine
from coresets.engine.inline import InlineEngine
from coresets.engine.launch import running_context
from tests.tables import assert_matches, assert_same_fit, full_data, people, write_parts

pytestmark = [
    pytest.mark.xdist_group("connect"),
    pytest.mark.skipif(pyspark.__version__ < "4", reason="pip's PySpark 3 has no Connect server."),
]
TABLE = people(20_000)


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    quick = [
        "--driver-java-options=-XX:TieredStopAtLevel=1",
        "--conf=spark.sql.shuffle.partitions=2",
    ]
    with servers.spark_connect(tmp_path_factory.mktemp("connect"), *quick) as address:
        yield address
        sessions.connect_session(address).stop()


@pytest.fixture(scope="module")
def remote(master):
    return sessions.connect_session(master)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_parts(TABLE, tmp_path_factory.mktemp("people"), 10)


@pytest.fixture
def computed(remote, folder):
    return remote.read.parquet(str(folder)).repartition(3).selectExpr("* EXCEPT (y)", "y + 0 AS y")


def test_a_path_gives_the_classic_engines_result(coresets, master, folder, tmp_path):
    """Classic Spark runs in a process of its own, since this one is a client of the server."""
    job = "fit", "logistic", folder, "--target=y", "--size=500", "--master=local[2]"
    subprocess.run(
        [sys.executable, "-m", "coresets", *job, "--out", tmp_path / "classic"], check=True
    )
    classic = api.load(tmp_path / "classic").to_dict()
    assert_same_fit(coresets.fit(folder, size=500, master=master), classic)
    fit, job = coresets.out, ("evaluate", coresets.out, folder, "--json")
    assert coresets(*job, master=master).out == coresets(*job, engine="inline").out
    scores = [coresets.folder_of("predict", fit, folder, master=m) for m in (master, None)]
    pd.testing.assert_frame_equal(*map(pd.read_parquet, scores))
    spoilt = TABLE[:100].assign(income=np.inf)
    assert "infinite value" in coresets.refusal(spoilt, master=master)


def test_a_computed_dataframe_is_within_the_tolerance(computed, tmp_path):
    fit = api.fit("logistic", computed, target="y", size=2000)
    assert_matches(fit.to_dict(), full_data(TABLE))
    assert fit.write_predictions(computed, tmp_path / "scores", keep="age")["rows"] == len(TABLE)
    scores = pd.read_parquet(tmp_path / "scores")
    assert scores.probability.sum() == pytest.approx(fit.predict(TABLE).sum())


def test_the_heads_of_partitions_are_the_pilot_of_a_large_dataframe(remote, folder, monkeypatch):
    monkeypatch.setattr(pilot, "LEAST_CELLS", 0)
    rows = remote.read.parquet(str(folder)).selectExpr("* EXCEPT (y)", "y + 0 AS y")
    model = api.fit("logistic", rows, target="y", size=8000).to_dict()
    assert_matches(model, full_data(TABLE))
    assert (model["scans"], model["rows"]) == (2, len(TABLE))


@pytest.mark.parametrize(("splits", "fan_in"), [(1, 8), (9, 8), (7, 2)])
def test_the_tree_is_every_engines(remote, splits, fan_in):
    class Nesting:
        def map(self, split):
            return split

        def merge(self, parts):
            return list(parts)

    work = Nesting(), range(splits), fan_in, lambda done: None
    assert ConnectEngine(remote).run(*work) == InlineEngine().run(*work)


def test_summaries_of_dataframes_merge_unless_they_are_the_same(computed):
    young, old, again = (
        api.summarize("linear", computed.where(rows), target="income")
        for rows in ("age < 50", "age >= 50", "age < 50")
    )
    whole = api.fit("linear", TABLE, target="income")
    assert api.fit("linear", [young, old]).estimates == pytest.approx(whole.estimates)
    with pytest.raises(ValueError, match="count twice"):
        api.merge(young, again)


def test_rows_that_differ_between_scans_are_refused(computed):
    noisy = computed.selectExpr("y", "age + double(java_method('java.lang.Math', 'random')) AS x")
    with pytest.raises(ValueError, match="other rows of the DataFrame in a later scan"):
        api.fit("logistic", noisy, target="y", size=500)
    with pytest.raises(ValueError, match="has no rows"):
        api.fit("logistic", computed.where("age < 0"), target="y")


def test_a_table_a_query_and_filtered_files(coresets, master, remote, folder):
    remote.catalog.createTable("people", str(folder), "parquet")
    old = coresets.model_of("linear", TABLE[TABLE.age > 30], target="income")
    model = coresets.model_of(
        "linear", target="income", table="people", where="age > 30", master=master
    )
    assert_same_fit(model, old)
    assert "part-009.parquet" in (coresets.out / "report.html").read_text()
    assert "nobody" in coresets.refusal(table="nobody", master=master)
    assert "--sql" in coresets.refusal(sql="DROP VIEW people", master=master)
    assert "Cannot read the query" in coresets.refusal(
        sql="SELECT y, to_number(city, '9') FROM people", master=master
    )


def test_a_fit_scores_a_dataframe_into_a_dataframe(remote):
    fit, rows = api.fit("logistic", TABLE, target="y"), TABLE[:50].assign(id=range(50))
    rows.loc[3, "city"] = "Nowhere"
    scored = fit.transform(remote.createDataFrame(rows)).toPandas()
    assert list(scored.id) == list(rows.id)
    np.testing.assert_allclose(scored.probability, fit.predict(rows, missing=None), rtol=1e-12)


def test_the_ml_stages_work_or_say_what_to_use(remote):
    from pyspark.ml.linalg import Vectors

    from coresets.ml import Coreset, LogisticRegression

    pairs = [(Vectors.dense(row.age, row.income), float(row.y)) for row in TABLE[:900].itertuples()]
    rows = remote.createDataFrame(pairs, ["features", "label"])
    with pytest.raises(ValueError, match="Spark Connect") as refusal:
        LogisticRegression(regParam=0.1).fit(rows)
    advice = str(refusal.value).partition("Use ")[2].replace(", and then ", "; scored = ")
    exec(advice.removesuffix("."), names := {"coresets": api, "rows": rows})
    assert names["scored"].where("probability > 0").count() == 900
    weights = Coreset(size=300).transform(rows).toPandas().coreset_weight
    assert (len(weights) <= 300, weights.sum()) == (True, pytest.approx(900, rel=0.2))


def test_a_night_of_a_delta_table_under_the_environments_server(master, tmp_path):
    days = pa.table(TABLE.assign(day=np.resize(["2024-01-01", "2024-01-02", "2023-01-01"], 20_000)))
    write_deltalake(tmp_path / "lake", days, partition_by="day")
    (config := tmp_path / "nightly.toml").write_text(
        'model = "linear"\ntarget = "income"\nexclude = "day"\nstore = "store"\nwindow_days = 2\n'
        'input = "lake/day={date}"\nengine = "spark"'
    )
    command = [sys.executable, "-m", "coresets", "nightly", config, "--date=2024-01-02"]
    # With no Java to be found, it cannot have used any other Spark.
    environment = os.environ | {"SPARK_REMOTE": master, "JAVA_HOME": str(tmp_path)}
    subprocess.run(command, env=environment, check=True)
    expected = api.fit("linear", TABLE[TABLE.index % 3 < 2], target="income")
    assert_same_fit(api.load(tmp_path / "store").to_dict(), expected.to_dict())


def test_what_only_the_server_can_reach_is_read_by_it(coresets, master, remote, folder, tmp_path):
    if running_context():
        pytest.skip("This process also has a classic Spark, whose Hadoop would be asked.")
    remote.conf.set(mount := "fs.viewfs.mounttable.site.link./data", folder.as_uri())
    model = coresets.model_of("linear", "viewfs://site/data", target="income", master=master)
    assert_same_fit(model, coresets.model_of("linear", TABLE, target="income"))
    assert "Spark read the files" in model["notices"][0]
    assert "only Spark's reader" in coresets("inspect", "viewfs://site/data").err

    write_deltalake(tmp_path / "lake", pa.table(TABLE), partition_by="y")
    remote.conf.set(mount.replace("site", "other"), tmp_path.as_uri())
    assert "is a Delta table" in coresets.refusal("viewfs://other/data/lake/y=1", master=master)


def test_a_server_that_is_not_there_is_named(coresets, folder, monkeypatch):
    monkeypatch.setattr(sessions, "_PATIENCE", 1)
    message = coresets.refusal(folder, master=f"sc://127.0.0.1:{servers.spare_port()}/;user_id=me")
    assert "No Spark Connect server answers" in message

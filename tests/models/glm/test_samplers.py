"""What every method must do, whatever its scores."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from coresets.data.feature import Feature
from coresets.data.label import Label
from coresets.data.profile import Profile
from coresets.data.reader import Dropped, Reader
from coresets.data.schema import Schema
from coresets.models.glm.kinds import LogisticRegression
from coresets.scan.scans import Draw, FirstScan
from coresets.summaries.coreset import Coreset
from tests.tables import assert_same_fit, people, write_parts

methods = pytest.mark.parametrize("method", LogisticRegression.METHODS)
SCHEMA = Schema((Feature("income", "number"), Feature("city", "category")), Label("y", "==", 1.0))


def loss(rows, weight):
    logit = 3e-5 * rows["income"].to_numpy() - 2 * (rows["city"].to_numpy() == "Pune")
    return weight @ np.logaddexp(0, np.where(rows["y"].to_numpy(), -logit, logit))


@methods
def test_the_loss_is_unbiased_through_three_levels_of_merging(method):
    weight = np.random.default_rng(0).uniform(0.5, 4, 480)
    table = Coreset(
        pa.Table.from_pandas(people(480)), np.arange(480, dtype=np.uint64), weight, weight
    )
    parts = [table.take(rows) for rows in np.split(np.argsort(table.rows["y"].to_numpy()), 8)]
    leaves = [Draw(Profile.of(part, Dropped(), SCHEMA), part) for part in parts]

    estimates = []
    for seed in range(300):
        scan = FirstScan(Reader(SCHEMA), LogisticRegression.METHODS[method], 40, seed)
        level = leaves
        while len(level) > 1:
            level = [scan.merge(level[start : start + 2]) for start in range(0, len(level), 2)]
        root = level[0].coreset
        assert (root.depth, len(set(root.ids))) == (3, 40)
        assert root.rows.equals(table.rows.take(root.ids))
        estimates.append(loss(root.rows, root.weight))
    error = np.std(estimates) / np.sqrt(len(estimates))
    assert error < 0.02 * np.mean(estimates)
    assert abs(np.mean(estimates) - loss(table.rows, weight)) < 4 * error  # 1 alarm in 15,000.


@pytest.mark.parametrize("method", ["leverage", "recursive"])
def test_two_passes_are_unbiased(coresets, tmp_path, method):
    table = people(3000).sort_values("city")
    folder, estimates = write_parts(table, tmp_path / "data", 3), []
    for seed in range(40):
        rows = pd.read_parquet(
            coresets.summarize(folder, method=method, size=100, seed=seed) / "coreset.parquet"
        )
        estimates.append(loss(rows, rows.coreset_weight))
    error = np.std(estimates) / np.sqrt(len(estimates))
    assert abs(np.mean(estimates) - loss(table, np.ones(3000))) < 4 * error


@methods
def test_each_row_can_be_traced_to_its_file_and_position(coresets, tmp_path, method):
    table = people(4000).assign(number=range(4000))
    table.loc[::7, "income"] = np.nan
    folder = coresets.summarize(
        write_parts(table, tmp_path / "data", 4), method=method, size=300, keep="number"
    )
    ids = np.load(folder / "summary.npz")["ids"]
    numbers = np.full(len(ids), -1)
    for part, file in enumerate(json.loads((folder / "summary.json").read_text())["files"]):
        positions = ids - np.uint64(file["key"])
        numbers[positions < 1000] = positions[positions < 1000] + 1000 * part
    assert pd.read_parquet(folder / "coreset.parquet").number.tolist() == numbers.tolist()


@pytest.mark.parametrize("method", ["anchored", "leverage", "recursive", "lewis"])
@pytest.mark.parametrize("scans", [1, 2])
def test_a_level_of_one_row_is_kept(coresets, tmp_path, method, scans):
    table = people(5000)
    table.loc[4321, "city"] = "Suva"
    folder = coresets.summarize(
        write_parts(table, tmp_path / "data", 5), method=method, size=500, scans=scans
    )
    assert "Suva" in set(pd.read_parquet(folder / "coreset.parquet").city)


@pytest.mark.spark
@pytest.mark.parametrize("method", ["recursive", "cluster"])
def test_spark_equals_inline(spark, coresets, tmp_path, method):
    folder = write_parts(people(5000), tmp_path / "data", 3)
    fits = [coresets.fit(folder, method=method, size=300, engine=e) for e in ("spark", "inline")]
    assert_same_fit(*fits)

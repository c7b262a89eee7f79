"""Results on real object stores. A kill leaves a store as it was before some write."""

import json

import pyarrow.parquet as pq
import pytest

import coresets as api
from benchmarks.servers import BUCKET
from tests.tables import assert_same_fit, homes, write_parts

TABLE = homes(400)
BOTH = pytest.mark.parametrize("cloud", ["moto", "azurite"], indirect=True)


@pytest.fixture(scope="module")
def fits():
    """The second lacks some of the first's files."""
    first = api.fit("linear", TABLE, target="y")
    return first, api.fit("linear", TABLE[:300], target="y", no_rows=True)


@pytest.mark.parametrize("cloud", ["moto", "azurite", "google"], indirect=True)
def test_summaries_are_written_merged_and_fitted_remotely(coresets, cloud, key, tmp_path):
    for number, rows in enumerate([TABLE[:150], TABLE[150:]]):
        api.summarize("linear", rows, target="y").save(cloud.address(f"{key}/parts/{number}"))
    whole, out = cloud.address(f"{key}/whole"), cloud.address(f"{key}/fit")
    assert coresets("merge", cloud.address(f"{key}/parts/*"), out=whole).status == 0
    assert coresets("fit", "linear", whole, out=out).status == 0
    assert_same_fit(api.load(out).to_dict(), coresets.model_of("linear", TABLE, target="y"))
    assert cloud.names(f"{key}/fit") == sorted(path.name for path in coresets.out.iterdir())


@BOTH
def test_the_last_good_fit_loads_at_every_write(cloud, key, fits, at_each_write, stored_model):
    fits[0].save(address := cloud.address(key))
    seen = at_each_write(lambda: stored_model()["rows"])
    fits[1].save(address)
    assert len(seen) > 15
    assert (seen == sorted(seen, reverse=True), set(seen)) == (True, {400, 300})
    assert "coreset.parquet" not in cloud.names(key)


@BOTH
def test_kills_one_after_another_leave_a_whole_fit_and_block_nothing(cloud, key, fits, tmp_path):
    address, data = cloud.address(key), write_parts(TABLE[:200], tmp_path / "data")
    job = "fit", "linear", data, "--target=y", "--out", address

    def killed_at(ending):
        assert cloud.relay.kill(lambda r: r.is_write and r.path.endswith(ending), *job)

    killed_at(".draft/manifest.json")
    with pytest.raises(ValueError, match="not a summary or a fit"):
        api.load(address)
    killed_at(f"{key}/model.json")
    killed_at(".draft/scorer.npz")
    assert api.load(address).to_dict()["rows"] == 200
    fits[1].save(address)
    scorer = ["scorer.json", "scorer.npz"]
    assert cloud.names(key) == ["manifest.json", "model.json", "report.html", *scorer]


@BOTH
def test_what_is_not_ours_is_left_alone(cloud, key, fits, tmp_path):
    address = cloud.upload(write_parts(TABLE, tmp_path / "data"), key)
    with pytest.raises(ValueError, match=r"did not write: 'part-000\.parquet'"):
        fits[0].save(address)
    with pytest.raises(ValueError, match="is a file"):
        fits[0].save(f"{address}/part-000.parquet")
    assert cloud.names(key) == ["part-000.parquet"]


def test_results_in_a_remote_data_folder_are_passed_over(cloud, key, tmp_path):
    address = cloud.upload(write_parts(TABLE, tmp_path / "data"), key)
    how = {"target": "y", "engine": "inline", "method": "leverage"}
    api.fit("linear", address, out=f"{address}/fit", **how)
    again = api.fit("linear", address, **how).to_dict()
    assert again["rows"] == len(TABLE)
    assert f"Passed over the results in '{BUCKET}/{key}/fit'." in again["notices"]


@BOTH
def test_predictions_are_marked_whole_only_when_they_are(cloud, key, fits, tmp_path, at_each_write):
    def marked_rows():
        names = cloud.names(key)
        parts = (f"{BUCKET}/{key}/{name}" for name in names if name.startswith("part"))
        counts = (pq.read_metadata(part, filesystem=cloud.files).num_rows for part in parts)
        return sum(counts) if "_SUCCESS" in names else None

    fits[0].write_predictions(
        write_parts(TABLE, tmp_path / "old", 3), address := cloud.address(key)
    )
    seen = at_each_write(marked_rows)
    fits[0].write_predictions(write_parts(TABLE[:100], tmp_path / "new", 2), address)
    assert set(seen) == {400, None, 100}
    with cloud.files.open_input_stream(f"{BUCKET}/{key}/_manifest.json") as manifest:
        assert sorted(json.load(manifest)["files"]) == cloud.names(key)[:1] + cloud.names(key)[2:]

"""``--out`` harms nothing, and what goes wrong as it is written is named and tidied."""

import errno
import json
import os
import shutil
import stat
import subprocess
import sys

import pandas as pd
import pytest

from coresets import fit, load, summarize
from coresets.engine import hadoop
from coresets.places import storage
from coresets.places.place import Place
from coresets.store.drafts import scratch
from tests.tables import people, write_parts

TABLE = people(300)


@pytest.fixture
def fitted(tmp_path):
    fit("logistic", TABLE, target="y", out=tmp_path / "fit")
    return tmp_path / "fit"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_it_never_replaces_its_own_input(coresets, tmp_path):
    first, second = (coresets.summarize(people(300, seed)) for seed in range(2))
    (link := tmp_path / "link").symlink_to(first)
    before = contents(tmp_path)
    for command in (
        ["fit", "logistic", first, "--rows", "--out", first],
        ["fit", "logistic", first, "--rows", "--out", link],
        ["merge", tmp_path / "out-*", "--out", second],
        ["summarize", "logistic", first, "--size=100", "--out", first],
    ):
        outcome = coresets(*command)
        assert (outcome.status, "is the input" in outcome.err) == (2, True)
    with pytest.raises(ValueError, match="is the input"):
        fit("logistic", [load(second), first], rows=True, out=first)
    assert contents(tmp_path) == before


def test_a_fit_without_rows_never_replaces_a_summary(tmp_path):
    summarize("logistic", TABLE, target="y", out=tmp_path)
    with pytest.raises(ValueError, match="rows would be lost"):
        fit("logistic", load(tmp_path)).save(tmp_path)
    assert (tmp_path / "coreset.parquet").exists()


@pytest.mark.parametrize("out", ["data/scores.csv", "data/scores", "link.csv"])
def test_predictions_stay_out_of_their_input(coresets, tmp_path, fitted, out):
    (tmp_path / "data").mkdir()
    coresets("predict", fitted, TABLE, keep="*", out=tmp_path / "data" / "rows.csv")
    (tmp_path / "link.csv").symlink_to(tmp_path / "data" / "rows.csv")
    before = contents(tmp_path)
    outcome = coresets("predict", fitted, tmp_path / "data", out=tmp_path / out)
    assert (outcome.status, "the input" in outcome.err) == (2, True)
    assert contents(tmp_path) == before


@pytest.mark.spark
def test_nor_do_they_replace_the_files_of_a_dataframe(session, tmp_path, fitted):
    load(fitted).write_predictions(TABLE, tmp_path / "scores", keep="*")
    rows = session.read.parquet(str(tmp_path / "scores"))
    with pytest.raises(ValueError, match="holds the input"):
        load(fitted).write_predictions(rows, tmp_path / "scores")


def test_it_never_writes_inside_a_store(coresets, tmp_path, fitted):
    write_parts(TABLE, tmp_path / "2026-01-01")
    keys = 'model = "logistic"\ntarget = "y"\ninput = "{date}"\nstore = "store"\nwindow_days = 1'
    (tmp_path / "job.toml").write_text(keys)
    coresets("nightly", tmp_path / "job.toml", date="2026-01-01")
    store = tmp_path / "store"
    before = contents(store)
    for out in (*store.glob("*/2026*"), store / "versions" / "new", store / "scores.csv"):
        for command in (["summarize", "logistic", TABLE, "--target=y"], ["predict", fitted, TABLE]):
            assert coresets(*command, out=out).status == 2
    [version] = store.glob("versions/*")
    with pytest.raises(ValueError, match="inside the nightly store"):
        load(fitted).save(version)
    assert contents(store) == before


@pytest.mark.parametrize("name", ["manifest.json", "_manifest.json"])
def test_it_never_replaces_a_newer_format(coresets, tmp_path, fitted, name):
    command = ["predict", fitted] if name.startswith("_") else ["fit", "logistic", "--target=y"]
    out = coresets.folder_of(*command, TABLE)
    manifest = json.loads((out / name).read_text())
    (out / name).write_text(json.dumps(manifest | {"format_version": 99}))
    before = contents(out)
    assert "Upgrade spark-coresets" in coresets(*command, TABLE, out=out).err
    assert contents(out) == before


@pytest.mark.parametrize("permissions", [0o700, 0o750, 0o2770])
def test_a_folder_keeps_its_permissions_and_so_do_its_files(coresets, fitted, permissions):
    fitted.chmod(permissions)
    (fitted / "model.json").chmod(0o600)
    coresets.fit(TABLE, rows=True, out=fitted)
    assert mode(fitted) == permissions
    assert (mode(fitted / "model.json"), mode(fitted / "coreset.parquet")) == (0o600, 0o600)
    assert mode(fitted / "report.html") == mode(fitted / "scorer.json")


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can give a file to any group.")
def test_a_folder_keeps_its_group(coresets, fitted):
    os.chown(fitted, -1, 4242)
    coresets.fit(TABLE, out=fitted)
    assert fitted.stat().st_gid == 4242


def test_a_private_file_is_private_at_every_moment(coresets, tmp_path, fitted, monkeypatch):
    out, write, seen = tmp_path / "scores.csv", storage.write_durably, []
    coresets("predict", fitted, TABLE, out=out)
    out.chmod(0o600)

    def watched(path, chunks):
        write(path, chunks)
        seen.append(mode(path if path.parent == tmp_path else path.parent) & 0o77)

    monkeypatch.setattr(storage, "write_durably", watched)
    assert coresets("predict", fitted, TABLE[:9], out=out).status == 0
    assert (len(pd.read_csv(out)), mode(out), set(seen)) == (9, 0o600, {0})


@pytest.mark.parametrize("name", ["scores", "scores.csv"])
def test_a_killed_predict_is_tidied_by_the_rerun_and_a_live_one_is_not(
    coresets, tmp_path, fitted, name
):
    data, out = write_parts(TABLE, tmp_path / "data"), tmp_path / "results" / name
    dying = "import os, sys; from coresets.cli.app import main; os.fsync = os._exit; main()"
    subprocess.run([sys.executable, "-c", dying, "predict", fitted, data, "--out", out])
    assert [path.suffix for path in out.parent.iterdir()] == [".draft"]
    with scratch(Place.of(out)) as live:
        assert coresets("predict", fitted, data, out=out).status == 0
        assert {path.name for path in out.parent.iterdir()} == {name, live.name}


def test_a_kill_between_the_two_renames_loses_nothing(coresets, tmp_path, fitted):
    fitted.rename(tmp_path / ".fit.0123abcd.previous")
    assert load(fitted).to_dict()["rows"] == 300
    fit("logistic", TABLE[:200], target="y", out=fitted)
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]


@pytest.mark.parametrize("name", ["scores", "scores.csv"])
def test_a_full_disk_is_reported_with_the_path(coresets, tmp_path, fitted, monkeypatch, name):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    outcome = coresets("predict", fitted, TABLE, out=tmp_path / name)
    assert outcome.status == 1
    assert f"Cannot write {tmp_path / name}: No space left" in outcome.err


def test_a_fit_scores_without_its_report(coresets, tmp_path, fitted):
    whole = load(shutil.copytree(fitted, tmp_path / "whole"))
    (fitted / "report.html").unlink()
    assert coresets("predict", fitted, TABLE, out=tmp_path / "scores").status == 0
    assert list(pd.read_parquet(tmp_path / "scores").probability) == list(whole.predict(TABLE))


@pytest.mark.spark
@pytest.mark.parametrize(
    "setting", ["fs.s3a.encryption.algorithm", "fs.s3a.bucket.{}.server-side-encryption-algorithm"]
)
def test_a_sites_encryption_is_never_passed_by(coresets, session, cloud, key, fitted, setting):
    """This Spark has no connector for S3, so the only honest outcome is a refusal."""
    name = setting.format(cloud.address(key).split("/")[2])
    session.conf.set(name, "SSE-KMS")
    try:
        assert hadoop.setting(name) == "SSE-KMS"
        for command, out in (
            (["fit", "logistic", TABLE, "--target=y"], key),
            (["predict", fitted, TABLE], f"{key}/scores.csv"),
        ):
            outcome = coresets(*command, out=cloud.address(out))
            assert (outcome.status, f"{name} asks for encryption" in outcome.err) == (2, True)
    finally:
        session.conf.unset(name)
    assert not cloud.names(key)

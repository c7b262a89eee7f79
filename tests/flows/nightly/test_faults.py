"""Deaths, full disks, damage and rivals, on a local store and on an object store."""

import errno
import json
import shutil
import signal
import subprocess
import sys
from itertools import count, groupby

import pytest

from benchmarks.servers import BUCKET
from coresets.places import storage
from coresets.places.place import Place
from coresets.store.nightly import Store
from tests.tables import assert_same_fit, people


class Killed(BaseException):
    """No handler in the product catches it, so nothing is tidied up, as after a real kill."""


@pytest.fixture
def second_night(job):
    """A store after one night, and data for a second that needs rescans and retires a version."""
    job.config |= {"keep_versions": 1, "window_days": 2, "max_loss_increase": 9}
    job.fill(0, 1)
    job.run(1)
    table = people(3000, seed=2)
    job.write(2, table.assign(y=1 - table.y))
    return shutil.copytree(job.store, job.folder / "first night")


@pytest.mark.parametrize("fault", [Killed(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_fault_at_any_write_leaves_a_good_model_and_the_rerun_a_clean_one(
    job, second_night, monkeypatch, fault
):
    old = job.model()
    job.run(2)
    clean, folders = job.model(), len(list(job.store.glob("[dv]*/*")))
    assert "rescanned" in job.states()
    write, remove, seen = storage.write_durably, Place.remove, set()

    for fatal in count():
        shutil.rmtree(job.store)
        shutil.copytree(second_night, job.store)
        steps = count()

        def failing_write(path, chunks, steps=steps, fatal=fatal):
            content = b"".join(chunks)
            if next(steps) >= fatal:
                write(path, [content[: len(content) // 2]])
                raise fault
            write(path, [content])

        def failing_remove(self, steps=steps, fatal=fatal):
            if next(steps) >= fatal:
                raise fault
            remove(self)

        with monkeypatch.context() as patch:
            patch.setattr(storage, "write_durably", failing_write)
            patch.setattr(Place, "remove", failing_remove)
            try:
                outcome = job.coresets("nightly", job.saved(), date=job.date(2))
            except Killed:
                outcome = None
        if outcome and outcome.status == 0:
            break
        assert outcome is None or (outcome.status, "No space" in outcome.err) == (1, True)
        assert job.model() in (old, clean)
        seen.add(job.model()["date"])
        job.run(2)
        assert job.model() == clean
        assert len(list(job.store.glob("[dv]*/*"))) == folders
    assert fatal > 15
    assert len(seen) == 2


def test_a_killed_process_does_not_block_the_next_and_two_at_once_agree(job):
    job.fill(0, 1, 2)
    command = [sys.executable, "-m", "coresets", "nightly", job.saved(), "--date", job.date(2)]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as victim:
        victim.stderr.readline()
        victim.kill()
    assert victim.returncode == -signal.SIGKILL
    rivals = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    said = [rival.communicate(timeout=120)[0] for rival in rivals]
    assert sorted("Published" in text for text in said) == [False, True]
    assert ([rival.returncode for rival in rivals], job.model()["rows"]) == ([0, 0], 4500)


@pytest.mark.parametrize("name", ["summary.npz", "manifest.json"])
def test_a_damaged_summary_is_rebuilt_or_reported(job, name):
    job.fill(0, 1, 2)
    job.run(2)
    first, second, _ = sorted((job.store / "days").iterdir())
    for folder in (first, second):
        (folder / name).write_bytes((folder / name).read_bytes()[:-9])
    job.expire(0)
    assert "a damaged summary, and no data" in job.run(2).err
    assert job.states()[:2] == ["lost", "damaged"]
    assert job.model()["rows"] == 3000


def test_a_damaged_version_is_made_again_and_a_damaged_ledger_is_left_alone(job, coresets):
    job.fill(0)
    job.run(0)
    next(job.store.glob("versions/*/model.json")).write_text("{}")
    assert "missing or damaged" in coresets("inspect", job.store).err
    job.run(0)
    assert job.model()["rows"] == 1500
    ledger = json.loads((job.store / "store.json").read_text())
    for content, message in [
        ("{", "is damaged"),
        (json.dumps(ledger | {"format_version": 99}), "Upgrade"),
    ]:
        (job.store / "store.json").write_text(content)
        summaries = list(job.store.glob("days/*"))
        assert message in job.run(0, status=2).err
        assert list(job.store.glob("days/*")) == summaries


@pytest.mark.parametrize("cloud", ["moto", "azurite"], indirect=True)
def test_a_good_model_loads_at_every_write_of_a_remote_night(
    job, second_night, cloud, key, at_each_write, stored_model
):
    old = job.model()
    job.run(2)
    clean = job.model()
    job.store = job.config["store"] = cloud.upload(second_night, key)
    seen = at_each_write(stored_model)
    job.run(2)
    assert len(seen) > 15
    assert [model for model, _ in groupby(seen)] == [old, clean]


@pytest.mark.parametrize("cloud", ["azurite"], indirect=True)
def test_a_night_goes_on_from_a_ledger_that_was_emptied_and_never_filled(job, cloud, key):
    job.store = job.config["store"] = cloud.address(key)
    job.fill(0, 1)
    job.run(0)
    night = "nightly", job.saved(), "--date", job.date(1)
    assert cloud.relay.kill(lambda r: r.path.endswith("store.json") and "block" in r.target, *night)
    assert cloud.files.get_file_info(f"{BUCKET}/{key}/store.json").size == 0
    assert job.model()["rows"] == 3000
    job.write(2)
    job.run(2)
    assert job.model()["rows"] == 4500
    assert not [name for name in cloud.names(key) if name.endswith(".draft")]


def test_input_and_store_on_s3_with_a_rival_run(job, cloud, key, monkeypatch, coresets):
    job.config |= {"keep_versions": 2, "window_days": 2, "engine": "inline"}
    job.fill(0, 1, 2, 3)
    job.run(1)
    job.run(2)
    local = job.model()

    cloud.upload(job.folder / "data", key)
    job.store = cloud.direct(f"{key}-store")
    job.config |= {"input": cloud.direct(f"{key}/date={{date}}"), "store": job.store}
    job.run(1)
    job.run(2)
    assert_same_fit(job.model(), local)
    assert "nothing was changed" in job.run(2).out

    # There is no lock here. Let a rival publish the same night just before this run commits.
    commit = Store.commit

    def overtaken(self, old, new):
        monkeypatch.setattr(Store, "commit", commit)
        job.run(3)
        commit(self, old, new)

    monkeypatch.setattr(Store, "commit", overtaken)
    assert "nothing was changed" in job.run(3).out
    ledger = Store.at(job.store).ledger()
    assert [version.date for version in ledger.versions] == [job.date(2), job.date(3)]
    assert all(Store.at(job.store).read(folder) for folder in ledger.folders)
    assert coresets("rollback", job.store).status == 0
    assert_same_fit(job.model(), local)

"""A good summary is never lost."""

import pytest

from coresets.flows.nightly.listings import Listing
from tests.tables import people


def in_parts(job, *numbers):
    for number in numbers:
        for part in range(4):
            job.write(number, people(400, seed=4 * number + part), f"{part}.parquet")


@pytest.mark.parametrize("has_inventory", [True, False], ids=["today's store", "format 5"])
def test_a_day_that_has_only_lost_files_counts_whole_until_a_rebuild(
    job, monkeypatch, has_inventory
):
    in_parts(job, 0, 1, 2, 3)
    with monkeypatch.context() as earlier:
        if not has_inventory:
            earlier.setattr(Listing, "inventory", lambda self: {})
        job.run(2)
    for part in range(2):
        (job.day(1) / f"{part}.parquet").unlink()
    (job.day(1) / "2.parquet").write_bytes(b"")
    assert "--rebuild" in job.run(3).err
    assert (job.states(), job.model()["rows"]) == (["incomplete", "kept", "new"], 4800)
    assert "nothing was changed" in job.run(3).out
    job.run(3, rebuild=True)
    assert job.model()["rows"] == 3600


def test_a_day_that_is_compacted_or_corrected_is_scanned_again(job):
    in_parts(job, 0, 1)
    job.run(1)
    job.expire(0)
    job.write(0, people(1500), "compacted.parquet")
    (job.day(1) / "0.parquet").unlink()
    job.write(1, people(300, seed=99), "1.parquet")
    job.run(1)
    assert (job.states()[1:], job.model()["rows"]) == (["changed", "changed"], 2600)


def test_a_day_that_loses_most_files_and_gains_one_is_held(job):
    in_parts(job, 0, 1, 2)
    job.run(1)
    job.expire(1)
    job.write(1, people(400, seed=99), "late.parquet")
    assert "400, and were 1,600" in job.run(1, status=3).out
    job.run(2)
    assert job.model()["rows"] == 4800


def test_a_day_whose_rows_have_gone_from_a_shared_folder_still_counts(job):
    job.config |= {"input": "log", "where": "day = '{date}'", "exclude": ["day"]}
    (log := job.folder / "log").mkdir()
    for number in range(3):
        people(900, number).assign(day=job.date(number)).to_parquet(log / f"{number}.parquet")
        (log / f"{number - 1}.parquet").unlink(missing_ok=True)
        job.run(number)
    assert job.model()["rows"] == 2700


def test_a_replaced_summary_stays_as_long_as_a_version_that_used_it(job):
    job.config["keep_versions"] = 2
    job.fill(0, 1, 2)
    job.run(0)
    [first] = (job.store / "days").iterdir()
    job.write(0, people(1000, seed=9))
    job.run(1)
    assert job.coresets.fit(first, scans=1, tolerance=9)["rows"] == 1500
    job.run(2)
    assert not first.exists()

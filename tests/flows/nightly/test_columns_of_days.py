"""A day's columns are those of the store, whatever that day's values look like."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import coresets as api
from tests.tables import assert_same_fit, homes, write_files

SPELT = Path(__file__).parents[2] / "stored" / "1-spellings"


def write_days(job, days):
    job.config |= {"model": "linear", "size": None}
    tables = [homes(90, n)[["area", "y"]].assign(c=np.resize(c, 90)) for n, c in enumerate(days)]
    for number, table in enumerate(tables):
        write_files(job.day(number), csv=[table])
    return api.fit("linear", job.folder / "data", target="y", features="area,c").to_dict()


@pytest.mark.parametrize(
    "days",
    [
        [["Y", "N"], ["N"], ["Y"]],
        [["Y", "N"], ["N"], ["Y", "N", "M"]],
        [["a", "b", "1"], ["1", "2"], ["a", "b"]],
        [["-"], [1, 2, 3], [1, 5]],
    ],
    ids=["flags", "a third answer", "codes", "dashes"],
)
@pytest.mark.parametrize("nights", [[0, 1, 2], [2]], ids=["night by night", "at once"])
def test_the_window_has_the_types_of_all_its_rows(job, days, nights):
    whole = write_days(job, days)
    for number in nights:
        job.run(number)
    assert_same_fit(job.model(), whole)


@pytest.mark.parametrize(
    "days", [[["N"], ["N"], ["Y", "N"]], [["1", "2"], ["a", "b"], ["a", "b", "1"]]]
)
def test_a_first_night_looks_at_all_its_days(job, days):
    whole = write_days(job, days)
    job.run(2)
    assert_same_fit(job.model(), whole)


def test_a_third_answer_does_not_slip_past_the_gate(job):
    write_days(job, [["Y", "N"], ["M"]])
    job.config |= {"max_new_levels": 0.1}
    job.run(0)
    assert "third answer" in job.run(1, status=3).err


def test_a_blank_day_does_not_make_a_feature_of_a_date(job):
    job.config |= {"model": "linear", "size": None}
    for number, seen in enumerate(["2026-01-01", None]):
        write_files(job.day(number), csv=[homes(90, number).assign(seen=seen)])
        job.run(number)
    assert job.model()["rows"] == 180


def test_a_store_keeps_its_old_spellings(coresets, tmp_path):
    shutil.copytree(SPELT / "store", tmp_path / "store")
    shutil.copy(SPELT / "nightly.toml", tmp_path)
    before, rows = api.load(tmp_path / "store"), pd.read_parquet(SPELT / "rows.parquet")
    write_files(tmp_path / "2026-01-02", parquet=[rows.astype({"tract": int, "rate": float})])
    night = coresets("nightly", tmp_path / "nightly.toml", date="2026-01-02")
    after = api.load(tmp_path / "store")
    assert (night.status, after.names) == (0, before.names)
    assert after.to_dict()["rows"] == 2 * len(rows)
    # The stored fit had a prior, which moved it a little.
    np.testing.assert_allclose(after.estimates, before.estimates, atol=0.05)

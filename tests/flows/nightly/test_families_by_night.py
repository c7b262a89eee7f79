"""Other families and formulas, in a window of days."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.families import Full, indicators
from coresets import fit, load
from coresets.data import selection
from coresets.data.outcome import Offset
from tests.tables import policies

FEATURES = ["age", "member", "city"]


@pytest.mark.parametrize(
    ("model", "target"), [("poisson", "claims"), ("tweedie", "paid"), ("multinomial", "cover")]
)
def test_a_window_stays_close_to_a_refit_as_a_class_comes_and_goes(job, model, target):
    job.config |= {"model": model, "target": target, "window_days": 2}
    job.config |= {"size": 1000, "features": ["age", "member"]}
    for day in range(5):
        table = policies(3000, day)
        job.write(day, table if day in (1, 2) else table[table.cover != "basic"])
    for day in range(5):
        job.run(day)
        rows, ours = job.rows(day - 1, day), load(job.store)
        theirs = Full.of(model, indicators(rows[["age", "member"]]), rows[target])
        assert theirs.distance(ours) < 0.15
        assert theirs.error_gap(ours) < 0.04


def test_the_gate_holds_a_day_whose_counts_have_leapt(job):
    job.config |= {"model": "poisson", "target": "claims", "exposure": "years"}
    job.config |= {"features": FEATURES, "max_loss_increase": 0.1}
    for day in range(3):
        job.write(day, policies(1500, day).assign(claims=lambda t, d=day: t.claims * 5 ** (d // 2)))
        job.run(day, status=3 * (day == 2))
    assert "max_loss_increase" in job.record()["reasons"][0]


def test_a_store_whose_exposure_is_only_an_offset_carries_on_until_it_is_rebuilt(job, monkeypatch):
    def distance(is_precision, *days):
        rows = job.rows(*days)
        more = {"exposure": rows.years} if is_precision else {"offset": np.log(rows.years)}
        theirs = Full.of("gamma", indicators(rows[["age"]]), rows.cost, **more)
        return theirs.distance(load(job.store))

    job.config |= {"model": "gamma", "target": "cost", "exposure": "years", "features": ["age"]}
    for day in range(5):
        job.write(day, policies(1000, day))
    with monkeypatch.context() as earlier:
        earlier.setattr(selection, "Offset", lambda *given, weight_power: Offset(*given))
        job.run(2)
    assert "run once with --rebuild" in job.run(3).err
    assert distance(False, 1, 2, 3) < 0.15

    job.expire(1)
    job.config["max_missing_days"] = 0  # The published model stays one of the old meaning.
    assert "--rebuild" not in job.run(3, status=3, rebuild=True).err
    assert job.states() == ["missing", "rebuilt", "rebuilt"]
    assert "--rebuild" not in job.run(4).err
    assert distance(True, 2, 3, 4) < 0.15


def test_the_first_night_settles_knots_from_all_its_days_and_later_ones_keep_them(job, tmp_path):
    formula = "claims ~ bs(age, df=4) + member*city + offset(log(years))"
    job.config |= {"model": "poisson", "target": None, "formula": formula, "size": 800}
    for day in range(5):
        job.write(day, policies(2000, day).assign(age=lambda t, d=day: t.age + 5 * d))
    first = fit("poisson", job.rows(0, 1, 2), formula=formula, out=tmp_path / "first")
    later = fit("poisson", job.rows(2, 3, 4), formula=formula, like=tmp_path / "first")
    for day, theirs in ((2, first), (4, later)):
        job.run(day)
        ours = load(job.store)
        assert ours.names == theirs.names
        assert_allclose((ours.estimates - theirs.estimates) / theirs.std_errors, 0, atol=0.2)


def test_a_rebuild_settles_new_knots_and_a_day_with_the_old_ones_no_longer_counts(job):
    job.config |= {"model": "linear", "target": None, "formula": "cost ~ bs(income, df=4)"}
    for day in range(4):
        job.write(day, policies(500, day))
    job.run(2)
    job.expire(1)
    job.run(3, rebuild=True)
    assert job.states() == ["missing", "rebuilt", "new"]
    theirs = fit("linear", job.rows(2, 3), formula=job.config["formula"])
    assert_allclose(load(job.store).estimates, theirs.estimates)

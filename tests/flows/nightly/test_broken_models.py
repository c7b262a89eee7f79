"""A night never publishes a broken model, and says when the levels change."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.reference import column, maximum_likelihood
from coresets.solvers import newton
from tests.tables import bursts, homes, people


def test_a_burst_of_counts_gives_the_network_of_a_direct_fit(job):
    job.config |= {"model": "network", "target": None, "family": "poisson"}
    job.config |= {"window_days": 4, "size": None}
    for number, table in enumerate(bursts(30_000)):
        job.write(number, table)
        job.run(number)
    model, rows = job.model(), job.rows(0, 1, 2, 3)
    full = maximum_likelihood(rows.drop(columns="x1"), rows.x1, "node", steps=15)
    assert ((column(model["nodes"]["x1"]) - full.estimate) / full.std_error).abs().max() < 0.2
    assert model["edges"]["count"] == 15


def test_a_stray_value_does_not_hand_the_slope_to_the_prior(job):
    job.config["features"] = ["age"]
    job.fill(0, 1)
    job.run(1)
    job.write(2, pd.concat([people(1500, seed=2), people(1).assign(age=10**9, y=1)]))
    job.run(2)
    rows = job.rows(0, 1, 2).query("age < 100")
    full = maximum_likelihood(rows[["age"]], rows.y, "binomial", steps=8)
    assert ((column(job.model()) - full.estimate) / full.std_error).abs().max() < 0.2


def test_a_fit_that_is_far_off_is_held_with_no_gate_set(job):
    job.config["scans"] = 1
    job.write(0, people(20_000))
    assert "(max_distance)" in job.run(0, status=3).out
    job.config["max_distance"] = 50
    job.run(0)


def test_an_approximate_method_is_held_only_by_a_limit_that_was_set(job):
    job.config["method"] = "uniform"
    job.write(0, people(20_000))
    job.run(0)
    job.config["max_distance"] = 2
    assert "(max_distance)" in job.run(0, status=3).out


def test_a_fit_whose_solver_failed_is_held(job, monkeypatch):
    job.config |= {"size": None, "max_distance": 1e9}
    job.fill(0)
    monkeypatch.setattr(newton.minimise, "__defaults__", (2, newton.CLOSE, False))
    assert "The solver did not converge." in job.run(0, status=3).out


@pytest.mark.parametrize(("model", "rows"), [("logistic", people), ("linear", homes)])
def test_recoded_levels_and_a_moved_baseline_are_reported_and_can_be_held(job, model, rows):
    job.config |= {"model": model, "max_new_levels": 0.2}
    for number in range(2):
        job.write(number, rows(1500, number))
        assert "Levels:" not in job.run(number).out
    table = rows(1500, 2)
    job.write(2, table.replace({"city": {"Lima": "ALIMA"}}))
    night = job.run(2, status=3)
    assert "1 new level of 'city': 'ALIMA'" in night.out
    assert "1 vanished level of 'city': 'Lima'" in night.out
    assert "(max_new_levels)" in night.out
    shares = job.record()["drift"]["levels"]["shares"]
    assert shares == {job.date(2): pytest.approx((table.city == "Lima").mean())}
    job.config["max_new_levels"] = None
    assert "baseline of 'city' has moved from 'Apia' to 'ALIMA'" in job.run(2).err


def test_a_row_with_two_new_levels_counts_once(job):
    job.config["size"] = None
    job.write(0, people(1500).assign(team=np.resize(["a", "b"], 1500)))
    job.run(0)
    table = people(1500, 1).assign(team=np.resize(["a", "b"], 1500))
    table.loc[:149, "city"], table.loc[100:299, "team"] = "Rome", "c"
    job.write(1, table)
    job.run(1)
    assert job.record()["drift"]["levels"]["shares"] == {job.date(1): pytest.approx(0.2)}


def test_one_gappy_day_draws_a_warning_although_the_window_does_not(job):
    job.fill(0, 1)
    job.write(2, people(1500, 2).assign(income=lambda rows: rows.income.where(rows.index >= 300)))
    assert f"{job.date(2)}: 300 of 1,500 rows were dropped for lack of 'income'" in job.run(2).err

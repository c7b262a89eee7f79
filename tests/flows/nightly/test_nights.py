"""What a night reads and publishes, against fits to all the window's rows."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss
from sklearn.mixture import GaussianMixture

from benchmarks.generated import poisson_part
from benchmarks.reference import PoissonNetwork, column, least_squares, mixture_log_density
from coresets import load
from tests.tables import assert_same_fit, blobs, full_data, homes, people, visits, write_parts


def assert_close(job, *numbers):
    model = job.model()
    assert model["rows"] == len(job.rows(*numbers))
    assert full_data(job.rows(*numbers)).distance(column(model)) <= 0.1


def test_a_normal_night_scans_the_new_day_once(job):
    job.fill(*range(6))
    job.run(2)
    assert_close(job, 0, 1, 2)
    for number in (3, 4, 5):
        job.run(number)
        assert_close(job, number - 2, number - 1, number)
        assert [(s["day"], s["passes"]) for s in job.record()["scans"]] == [(job.date(number), 1)]
    assert list(load(job.store).estimates) == list(column(job.model()))


def test_a_rerun_changes_nothing_and_starts_no_engine(job, monkeypatch):
    job.fill(0, 1, 2)
    job.run(2)
    before = job.contents()
    monkeypatch.delattr("coresets.scan.inputs._engine")
    job.expire(0)
    assert "nothing was changed" in job.run(2, engine="spark").out
    assert job.contents() == before
    job.config["prior_scale"] = 0.1
    job.config["scans"] = 1
    job.run(2)
    assert (job.model()["prior"]["scale"], job.scanned()) == (0.1, [])


def test_late_and_changed_files_rebuild_their_day(job):
    job.fill(0, 1, 2)
    job.run(2)
    job.write(0, people(200, seed=7), "late.parquet")
    job.write(2, people(1200, seed=9))
    job.run(2)
    assert job.states() == ["changed", "kept", "changed"]
    assert_close(job, 0, 1, 2)
    os.utime(job.day(1) / "0.parquet", (0, 0))
    job.run(2)
    assert job.states() == ["kept", "changed", "kept"]


def test_missed_days_catch_up_and_missing_ones_are_reported(job):
    job.config["window_days"] = 5
    job.fill(0, 1, 3)
    job.write(4, people(9).assign(age=np.nan))
    job.run(0)
    warned = job.run(4).err
    assert f"lacks '{job.date(2)}': no data" in warned
    assert f"lacks '{job.date(4)}': no usable rows" in warned
    assert_close(job, 0, 1, 3)
    assert "nothing was changed" in job.run(4).out


def test_a_marker_can_be_required(job):
    job.config["require_success"] = True
    job.fill(0, 1)
    (job.day(0) / "_SUCCESS").touch()
    assert "no _SUCCESS marker" in job.run(1).err
    assert job.model()["rows"] == 1500
    (job.day(1) / "_SUCCESS").touch()
    job.run(1)
    assert_close(job, 0, 1)


def test_expired_days_still_count(job):
    job.fill(0, 1, 2, 3)
    job.run(2)
    job.expire(1)
    job.expire(2)
    job.run(3)
    assert job.states() == ["expired", "expired", "new"]
    assert_close(job, 1, 2, 3)


def test_days_of_equal_content_both_count(job):
    job.fill(0)
    shutil.copytree(job.day(0), job.day(1))
    job.run(1)
    assert job.model()["rows"] == 3000


def test_new_levels_and_reordered_columns(job):
    job.fill(0, 1, 2)
    job.run(2)
    table = people(1500, seed=3)
    job.write(3, table.assign(city=table.city.replace("Pune", "Aden")).iloc[:, ::-1])
    job.run(3)
    assert job.model()["baselines"] == {"city": "Aden"}
    assert_close(job, 1, 2, 3)
    assert max(job.record()["drift"]["shifts"].values()) < 3


@pytest.mark.parametrize("expired", [False, True])
def test_data_that_has_moved_is_noticed(job, expired):
    job.fill(0, 1, 2)
    job.run(2)
    table = people(6000, seed=3)
    job.write(3, table.assign(y=1 - table.y))
    for number in (1, 2) * expired:
        job.expire(number)
    job.config["max_distance"] = 10
    warned = job.run(3, admit=job.date(3)).err
    if expired:
        true = full_data(job.rows(1, 2, 3)).distance(column(job.model()))
        assert "no further rescan was possible" in warned
        assert true < 2 * job.model()["accuracy"]["distance"]
    else:
        assert job.states() == ["rescanned", "rescanned", "new"]
        assert_close(job, 1, 2, 3)


def test_a_change_of_columns_is_named_with_the_way_to_rebuild(job):
    job.fill(0, 1, 2, 3)
    job.run(2)
    job.expire(1)
    job.config["exclude"] = ["income"]
    message = job.run(3, status=2).err
    assert "exclude was [] and is ['income']" in message
    assert "--rebuild" in message
    assert f"lacks '{job.date(1)}'" in job.run(3, rebuild=True).err
    assert (job.model()["rows"], "income" in job.model()["coefficients"]) == (3000, False)
    job.write(4, people(500).assign(extra=1.5))
    assert f"'extra' are new, gone or of another type on {job.date(4)}" in job.run(4, status=2).err
    assert job.record()["outcome"] == "failed"


@pytest.mark.parametrize("model", ["logistic", "linear", "gmm"])
def test_a_lasting_change_of_columns_is_followed(job, model):
    job.config |= {"model": model} | ({"target": None, "components": 1} if model == "gmm" else {})
    job.fill(0, 1)
    job.run(1)
    job.expire(0)
    for number in (1, 2):
        job.write(number, people(1500, seed=number).drop(columns="age").assign(city=number))
    assert "'age', 'city' are new, gone" in job.run(2, status=2).err
    assert "gate could not compare" in job.run(2, rebuild=True).err
    assert job.model()["rows"] == 3000
    assert "nothing was changed" in job.run(2).out


def test_odd_days_do_not_block_the_job(job):
    table = people(1500).assign(city=lambda t: (t.index % 30).astype(str))
    job.write(0, table)
    job.write(1, table[:40])
    job.write(2, table.assign(city=None))
    job.run(2)
    assert (job.states()[2], job.model()["rows"]) == ("empty", 1540)
    job.expire(2)
    assert "no usable rows" in job.run(2).err


def test_a_renamed_partition_changes_its_day(job):
    for number, region in enumerate("ab"):
        write_parts(people(500, seed=number), job.day(number) / f"region={region}")
    job.run(1)
    (job.day(1) / "region=b").rename(job.day(1) / "region=c")
    job.run(1)
    assert "region=c" in job.model()["coefficients"]


def test_a_held_night_of_a_wrong_date_deletes_no_day(job):
    job.config |= {"keep_days": 3, "max_missing_days": 0}
    job.fill(0, 1, 2, 3, 20)
    job.run(2)
    job.expire(1)
    job.run(20, status=3)
    job.run(3)
    assert_close(job, 1, 2, 3)


def test_a_row_that_the_published_model_cannot_have_is_held(job):
    job.config |= {"model": "network", "target": None, "family": "mixed", "max_loss_increase": 9}
    job.write(0, visits(300))
    job.run(0)
    job.write(1, visits(300, seed=1).replace({"clicks": {0: -1}}))
    job.run(1, status=3)
    assert job.record()["drift"]["loss"] == {job.date(1): 1e300}


def test_a_rollback_never_returns_to_what_was_rolled_back(job, coresets):
    job.fill(0, 1, 2)
    for number in (0, 1, 2):
        job.run(number)
        coresets("rollback", job.store)
        assert job.model()["date"] == job.date(0)


def test_a_day_beyond_a_limit_is_set_aside_until_it_is_mended(job):
    job.config["max_loss_increase"] = 0.1
    job.fill(0, 1, 2, 4)
    job.run(2)
    good, fit, bad = job.model(), load(job.store), people(1500, seed=3)
    job.write(3, bad := bad.assign(y=1 - bad.y))
    assert "max_loss_increase" in job.run(3, status=3).out
    x = pd.get_dummies(bad, prefix_sep="=").assign(**{"(intercept)": 1})[fit.names].to_numpy(float)
    true = log_loss(bad.y, 1 / (1 + np.exp(-x @ fit.estimates)))
    assert job.record()["drift"]["loss"] == {job.date(3): pytest.approx(true, rel=0.01)}
    job.run(3, status=3)
    assert job.model() == good
    job.run(4)
    assert_close(job, 2, 4)
    job.write(3)
    job.run(4)
    assert_close(job, 2, 3, 4)


@pytest.mark.parametrize(
    "gate", [{"max_row_change": 0.5}, {"max_coefficient_shift": 0.01}, {"max_missing_days": 0}]
)
def test_each_gate_holds_and_force_overrules(job, gate):
    job.fill(0, 1)
    job.run(1)
    job.config |= gate
    job.write(3, people(300, seed=3))
    assert next(iter(gate)) in job.run(3, status=3).out
    job.run(3, force=True)
    assert job.model()["date"] == job.date(3)


def test_retention_rollback_and_backfills(job, coresets):
    job.config |= {"keep_versions": 3, "keep_days": 4}
    job.fill(*range(6))
    for number in range(1, 6):
        job.run(number)
    assert [len(list((job.store / name).iterdir())) for name in ("versions", "days")] == [3, 4]
    assert "published, current" in coresets("inspect", job.store).out
    for expected in (4, 3):
        assert coresets("rollback", job.store).status == 0
        assert job.model()["date"] == job.date(expected)
    assert "no earlier published version" in coresets("rollback", job.store).err
    job.run(5)
    assert job.model()["date"] == job.date(3)
    coresets("rollback", job.store, to=job.date(5))
    assert "did not publish" in job.run(2).out
    assert job.model()["date"] == job.date(5)


@pytest.mark.parametrize("method", ["qr", "countsketch"])
def test_linear_windows(job, method):
    job.config |= {"model": "linear", "method": method, "size": None}
    for number in range(4):
        table = homes(700, seed=number)
        job.write(number, table[table.city != "Lima"].iloc[:, ::-1] if number % 2 else table)
    job.run(2)
    fit = load(job.store)
    job.run(3)
    full, model, new = least_squares(job.rows(1, 2, 3), "y"), job.model(), job.rows(3)
    errors = (column(model) - full.params) / column(model, "std_error")
    assert errors.abs().max(skipna=False) < (1e-9 if method == "qr" else 3)
    sd = fit.to_dict()["noise_sd"]["estimate"]
    true = np.mean((new.y - fit.predict(new)) ** 2) / sd**2 / 2 + np.log(sd * np.sqrt(2 * np.pi))
    assert job.record()["drift"]["loss"][job.date(3)] == pytest.approx(
        true, rel=1e-9 if method == "qr" else 0.02
    )


def test_mixture_windows(job):
    job.config |= {
        "model": "gmm",
        "target": None,
        "components": 3,
        "size": 2400,
        "max_coefficient_shift": 2,
    }
    for number in range(4):
        job.write(number, blobs(3000, seed=number)[0])
    job.run(2)
    old = job.model()
    job.run(3)
    rows = job.rows(1, 2, 3)
    best = GaussianMixture(3, n_init=3, random_state=0).fit(rows).score(rows)
    assert mixture_log_density(job.model(), rows).mean() > best - 0.02
    true = -mixture_log_density(old, job.rows(3)).mean()
    assert job.record()["drift"]["loss"][job.date(3)] == pytest.approx(true, abs=0.15)
    job.write(4, blobs(3000)[0] + 30)
    assert "'component" in job.run(4, status=3).out


def test_count_network_windows(job):
    job.config |= {"model": "network", "target": None, "family": "poisson", "size": 1500}
    for number in range(4):
        job.write(number, poisson_part(number, 3000, 4).to_pandas())
    job.run(2)
    true = -load(job.store).pseudo_log_likelihood(job.rows(3)).mean()
    job.run(3)
    assert job.scanned() == [job.date(3)]
    assert PoissonNetwork(job.rows(1, 2, 3)).distance(job.model()) <= 0.1
    assert job.record()["drift"]["loss"][job.date(3)] == pytest.approx(true, rel=0.02)


@pytest.mark.parametrize("family", ["gaussian", "mixed"])
def test_a_network_node_that_wakes_up(job, coresets, family):
    job.config |= {"model": "network", "target": None, "family": family}
    for number in range(3):
        table = visits(1000, seed=number)
        job.write(number, table if number == 2 else table.assign(returns=0))
    job.run(1)
    job.run(2)
    whole = coresets.model_of("network", job.rows(0, 1, 2), family=family)["nodes"]
    assert_same_fit(job.model()["nodes"]["minutes"], whole["minutes"], 1e-7)
    for name, node in job.model()["nodes"].items():
        assert_allclose(
            (column(node) - column(whole[name])) / column(node, "std_error"), 0, atol=0.2
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"store": None}, "needs the key 'store'"),
        ({"input": "data"}, "Put {date} in it"),
        ({"input": "other/{date:%Y/%m/%d}"}, "other/2024/02/27"),
        ({"input": "data/date={date:%Y-%m}-*"}, "would count twice"),
        ({"out": "fit"}, "no use for the key 'out'"),
        ({"window_day": 3}, "Did you mean 'window_days'?"),
        ({"keep_days": 2}, "Raise it to window_days"),
        ({"store": "data"}, "has no store.json, but holds"),
        ({"store": "nightly.toml"}, "is a file"),
    ],
)
def test_refusals(job, change, message):
    job.fill(0, 1)
    job.config |= change
    assert message in job.run(1, status=2).err

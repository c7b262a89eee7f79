"""With no key set, a bad day is held and set aside, and a rough one passes."""

import shlex

import numpy as np
import pandas as pd
import pytest

from benchmarks.reference import column, least_squares
from tests.tables import policies

MODELS = {
    "logistic": {"target": "lapsed", "features": ["age", "risk", "city"]},
    "linear": {"target": "score", "features": ["age", "risk", "city"], "size": None},
    "poisson": {"target": "claims", "exposure": "years", "features": ["age", "risk", "city"]},
    "gmm": {"target": None, "features": ["age", "risk", "score"], "components": 2, "restarts": 1},
    "network": {"target": None, "features": ["age", "risk", "score", "lapsed"], "family": "mixed"},
}


def day(number, rows=1000):
    table, rng = policies(rows, number), np.random.default_rng([7, number])
    risk = rng.normal(size=rows) + 3 * (rng.random(rows) < 0.4)
    return table.assign(
        age=table.age.astype(float),
        risk=risk,
        score=2 * risk + rng.normal(size=rows),
        lapsed=1 * (rng.logistic(size=rows) < risk - 1),
        claims=rng.poisson(table.years * np.exp(risk / 2 - 1)),
    )


def cents(table):
    return table.assign(risk=100 * table.risk)


FAULTS = {
    "cents": (cents, "other units", MODELS),
    "thousands": (lambda t: t.assign(risk=t.risk / 1000), "other units", MODELS),
    "another zero": (lambda t: t.assign(risk=t.risk + 273), "other units", MODELS),
    "shifted": (lambda t: t.assign(risk=t.risk + 15), "both know", MODELS.keys() - {"gmm"}),
    "stuck": (lambda t: t.assign(risk=0.0), "only one value", MODELS),
    "no lapses": (lambda t: t.assign(lapsed=0), "same 'lapsed'", ["logistic", "network"]),
    "all lapses": (lambda t: t.assign(lapsed=1), "same 'lapsed'", ["logistic", "network"]),
    "no claims": (lambda t: t.assign(claims=0), "'claims'", ["poisson"]),
    "days for years": (lambda t: t.assign(years=365 * t.years), "both know", ["poisson"]),
    "capitals": (lambda t: t.assign(city=t.city.str.upper()), "recoded", ["logistic", "linear"]),
    "ones and twos": (lambda t: t.assign(lapsed=t.lapsed + 1), "recoded", ["network"]),
    "gaps": (lambda t: t.assign(risk=t.risk.where(t.index % 10 == 0)), "lack 'risk'", MODELS),
    "cut short": (lambda t: t[:50], "rows are 50", ["logistic"]),
}


@pytest.fixture
def running(job):
    """Gives the job after its first night, with days 0 to 3 published."""

    def started(model="logistic", **keys):
        job.config |= {"model": model, "window_days": 4, **MODELS[model], **keys}
        for number in range(4):
            job.write(number, day(number))
        job.run(3)
        return job

    return started


@pytest.mark.parametrize(
    ("fault", "model"), [(name, model) for name, own in FAULTS.items() for model in sorted(own[2])]
)
def test_a_bad_day_is_held_and_the_next_night_goes_on_without_it(running, fault, model):
    job, (spoil, words, _) = running(model), FAULTS[fault]
    before = job.model()
    job.write(4, spoil(day(4)))
    for _ in range(2):  # A scheduler's retry must not hide it.
        said = job.run(4, status=3).out
        assert words in said
        assert f"--admit {job.date(4)}" in said
    assert job.model() == before
    job.write(5, day(5))
    assert f"{job.date(4)} is set aside" in job.run(5).err
    assert (job.model()["date"], job.model()["rows"]) == (job.date(5), 3000)


@pytest.mark.parametrize("model", MODELS)
def test_a_rough_day_passes(running, model):
    """Its outcomes are far above the usual, its spread is doubled, and half its rows have gaps."""
    job, table = running(model), day(4)
    storm = table.assign(
        age=2 * table.age - 50,
        risk=table.risk.where(table.index % 2 == 0),
        score=table.score + 3,
        lapsed=table.lapsed | (table.index % 3 > 0),
        claims=3 * table.claims,
    )
    job.write(4, storm)
    job.run(4)
    assert job.model()["rows"] == 3500


def test_gaps_that_are_kept_count_as_gaps(running):
    job = running(missing="keep")
    job.write(4, day(4).assign(city=lambda t: t.city.where(t.index % 10 == 0)))
    assert "90% of the rows lack 'city'" in job.run(4, status=3).out


def test_reversed_labels_ruin_a_short_window(running):
    job = running()
    job.write(4, day(4).assign(lapsed=lambda t: 1 - t.lapsed))
    assert "on the days that both know" in job.run(4, status=3).out


def test_the_printed_command_admits_the_day_even_after_later_nights(running):
    job = running("linear")
    job.write(4, cents(day(4)))
    command = job.run(4, status=3).out.partition("admit it: ")[2].splitlines()[0]
    job.write(5, day(5))
    job.run(5)
    job.expire(4)
    assert job.coresets(*shlex.split(command)[1:]).status == 0
    whole = least_squares(job.rows(2, 3, 4, 5)[["age", "risk", "city", "score"]], "score")
    np.testing.assert_allclose(column(job.model()), whole.params)
    job.write(6, cents(day(6)))  # Such days are usual now.
    job.run(6)


@pytest.mark.parametrize("way", ["force", "key", "mending"])
def test_each_other_way_lets_the_day_count(running, way):
    job = running()
    job.write(4, cents(day(4)))
    job.run(4, status=3)
    job.config |= {"max_loss_increase": 1e9} if way == "key" else {}
    if way == "mending":
        job.write(4, day(4))
    job.run(4, force=way == "force" or None)
    assert (job.model()["date"], job.model()["rows"]) == (job.date(4), 4000)


@pytest.mark.parametrize("fault", ["cents", "shifted"])
def test_of_several_new_days_only_the_bad_one_is_set_aside(running, fault):
    job = running(window_days=8)
    for number in range(4, 8):
        job.write(number, FAULTS[fault][0](day(5)) if number == 5 else day(number))
    job.run(6, status=3)
    assert job.states()[-3:] == ["new", "set aside", "new"]
    job.run(7)
    assert job.model()["rows"] == 7000


def test_a_first_night_sets_its_odd_day_aside(job):
    job.config |= {"window_days": 4, **MODELS["logistic"]}
    for number in range(5):
        job.write(number, cents(day(2)) if number == 2 else day(number))
    job.run(3, status=3)
    job.run(4)
    assert job.model()["rows"] == 3000


def test_a_day_that_is_rewritten_badly_counts_from_its_earlier_summary(running):
    job = running()
    before = job.model()
    job.write(2, cents(day(2)))
    job.run(3, status=3)
    job.config["tolerance"] = 0.2
    assert "earlier summary counts" in job.run(3).err
    np.testing.assert_allclose(column(job.model()), column(before), rtol=1e-6)


def test_a_lasting_fault_is_held_even_when_no_good_day_is_left(running):
    job = running(window_days=1)
    for number in (4, 4, 5):
        job.write(number, cents(day(number)))
        assert "other units" in job.run(number, status=3).out
    assert job.model()["date"] == job.date(3)


@pytest.mark.parametrize("fault", ["corrupt", "another column"])
def test_a_day_that_cannot_be_used_fails_only_its_own_night(running, fault):
    job = running(features=None, exclude=["claims", "cost", "paid", "sales", "score"])
    job.write(4, day(4).assign(extra=np.arange(1000) % 7))
    if fault == "corrupt":
        (job.day(4) / "0.parquet").write_bytes(b"PAR1 and no more")
    job.run(4, status=2)
    assert "Failed." in (job.store / "report.html").read_text()
    job.write(5, day(5))
    assert f"{job.date(4)} is left out" in job.run(5).err
    assert job.model()["rows"] == 3000


def test_a_change_of_the_config_is_not_blamed_on_the_new_day(running):
    job = running()
    job.write(4, day(4))
    job.config["l2"] = 100
    job.run(4)
    assert job.model()["rows"] == 4000


def test_a_new_month_is_no_recoding(job):
    job.config |= {"window_days": 4, "target": "lapsed", "features": ["risk", "month"]}
    for number in range(6):
        job.write(number, day(number).assign(month=f"{pd.Timestamp(job.date(number)):%b}"))
        job.run(number)
    assert "month=Mar" in job.model()["coefficients"]


def test_only_a_day_of_the_window_can_be_admitted(running):
    job = running()
    assert "not in the window" in job.run(3, status=2, admit=job.date(9)).err
    assert "--date" in job.coresets("nightly", job.saved()).err

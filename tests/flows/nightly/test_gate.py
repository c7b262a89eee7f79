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
        tries=1,
        risk=risk,
        score=2 * risk + rng.normal(size=rows),
        lapsed=1 * (rng.logistic(size=rows) < risk - 1),
        claims=rng.poisson(table.years * np.exp(risk / 2 - 1)),
    )


def cents(table):
    return table.assign(risk=100 * table.risk)


def reversed_labels(table):
    return table.assign(lapsed=1 - table.lapsed)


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

    def started(model="logistic", rows=1000, **keys):
        job.config |= {"model": model, "window_days": 4, **MODELS[model], **keys}
        for number in range(4):
            job.write(number, day(number, rows))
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


@pytest.mark.parametrize("days", [1, 4])
def test_reversed_labels_ruin_a_short_window(running, days):
    job = running(window_days=days)
    job.write(4, reversed_labels(day(4)))
    assert "on the days that both know" in job.run(4, status=3).out


def test_they_cannot_creep_into_a_long_one(running):
    job = running(rows=4000, window_days=6)
    for number in (4, 5):
        job.write(number, reversed_labels(day(number, 450)))
    assert "contradict the published model" in job.run(4, status=3).out
    job.run(4, admit=job.date(4))
    job.run(5)  # Such days are usual now.


@pytest.mark.parametrize("scale", [1 / 3, 3])
@pytest.mark.parametrize("model", ["linear", "poisson"])
def test_a_holiday_or_a_rush_contradicts_nothing(running, model, scale):
    job, table = running(model, rows=4000, window_days=6), day(4, 450)
    job.write(4, table.assign(score=scale * table.score, years=table.years / scale))
    job.run(4)


@pytest.mark.parametrize("term", ["bs(risk, df=4)", "poly(risk, 2)", "scale(risk)", "I(risk > 1)"])
@pytest.mark.parametrize("model", ["logistic", "linear"])
def test_a_formula_does_not_hide_other_units(running, model, term):
    formula = f"{MODELS[model]['target']} ~ {term} + age"
    job = running(model, formula=formula, target=None, features=None)
    job.write(4, cents(day(4)))
    assert "'risk' looks in other units" in job.run(4, status=3).out


def test_trials_in_other_units_are_held(running):
    job = running(trials="tries", window_days=7)
    job.write(4, day(4).assign(tries=1000))
    assert "both know" in job.run(4, status=3).out


@pytest.mark.parametrize("keys", [{}, {"features": ["risk", "city"]}], ids=["same", "other"])
@pytest.mark.parametrize("fault", ["cents", "shifted"])
def test_a_rebuild_does_not_open_the_gate(running, fault, keys):
    job = running(window_days=6)
    for number in (4, 5):
        job.write(number, FAULTS[fault][0](day(number)))
    job.config |= keys
    job.run(5, status=3, rebuild=True)
    assert job.states()[-3:] == ["rebuilt", "set aside", "set aside"]


def test_a_sketch_is_held_for_as_long_as_its_fault_lasts(running):
    job = running("linear", method="countsketch", size=256, window_days=2)
    for number in (4, 5, 6):
        job.write(number, cents(day(number)))
        job.run(number, status=3)


def test_a_window_that_is_rewritten_badly_is_held(running):
    job = running()
    for number in range(5):
        job.write(number, reversed_labels(day(number)))
    job.run(4, status=3)
    assert column(job.model())["risk"] > 0


@pytest.mark.parametrize("fault", ["cents", "shifted"])
def test_days_that_share_a_growing_file_are_judged_alike(job, fault):
    job.config |= {"window_days": 4, "input": "log.csv", "where": "day = '{date}'"}
    job.config |= MODELS["logistic"]
    days = [day(number).assign(day=job.date(number)) for number in range(7)]
    days[4] = FAULTS[fault][0](days[4])
    for last, status in {3: 0, 4: 3, 5: 0, 6: 0}.items():
        pd.concat(days[: last + 1]).to_csv(job.folder / "log.csv", index=False)
        job.run(last, status=status)
    assert job.states() == ["changed", "set aside", "changed", "new"]


def test_admitting_one_day_lets_no_other_pass(running):
    job = running(window_days=6)
    job.write(4, day(4)[:50])
    job.run(4, status=3)
    job.write(5, FAULTS["shifted"][0](day(5)))
    job.run(5, status=3, admit=job.date(4))
    assert list(job.record()["left_out"]) == [job.date(5)]


def test_a_quiet_sunday_has_to_be_admitted_only_once(job):
    job.config |= {"window_days": 1, **MODELS["logistic"]}
    for number in range(9):
        job.write(number, day(number, 90 if number % 7 == 1 else 1000))
        if number == 1:
            job.run(number, status=3)
        job.run(number, admit=job.date(1) if number == 1 else None)
    assert job.model()["rows"] == 90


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


@pytest.mark.parametrize("bad", [[2], [2, 3]], ids=str)
@pytest.mark.parametrize("fault", ["cents", "no lapses"])
def test_a_first_night_sets_its_odd_days_aside(job, fault, bad):
    job.config |= {"window_days": 5, **MODELS["logistic"]}
    for number in range(6):
        job.write(number, FAULTS[fault][0](day(number)) if number in bad else day(number))
    job.run(4, status=3)
    job.run(5)
    assert job.model()["rows"] == 5000 - 1000 * len(bad)


def test_but_not_those_of_one_weekday(job):
    job.config |= {"window_days": 9, **MODELS["logistic"]}
    for number in range(9):
        job.write(
            number, day(number, 300).assign(lapsed=lambda t, n=number: t.lapsed * (n % 7 > 0))
        )
    job.run(8)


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
    job = running(features=None, exclude=["tries", "claims", "cost", "paid", "sales", "score"])
    job.write(4, day(4).assign(extra=np.arange(1000) % 7))
    if fault == "corrupt":
        (job.day(4) / "0.parquet").write_bytes(b"PAR1 and no more")
    job.run(4, status=2)
    assert "Failed." in (job.store / "report.html").read_text()
    job.write(5, day(5))
    assert f"{job.date(4)} is left out" in job.run(5).err
    assert job.model()["rows"] == 3000
    job.coresets("rollback", job.store)
    assert "Nothing is new" in job.run(5).out
    assert job.model()["date"] == job.date(3)


def test_a_backfill_does_not_hide_last_nights_verdict(running):
    job = running()
    job.write(4, cents(day(4)))
    job.run(4, status=3)
    job.run(2)
    assert f"--admit {job.date(4)}" in (job.store / "report.html").read_text()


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

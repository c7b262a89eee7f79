"""Dates, times and durations in a formula are numbers of days."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from coresets import fit, load, summarize
from coresets.errors import InputError
from tests.tables import write_parts

DAY = pd.Timedelta(days=1)


def visits(rows):
    rng = np.random.default_rng(0)
    start = pd.Timestamp("2020-06-01") + pd.to_timedelta(rng.integers(0, 10**4, rows), "h")
    stay = pd.to_timedelta(rng.integers(1, 500, rows), "h")
    table = pd.DataFrame({"t": start, "end": start + stay, "stay": stay})
    table = table.assign(a=rng.choice(["p", "q"], rows), y=rng.poisson(3 + stay / DAY / 10))
    return table.assign(days=(table.t - pd.Timestamp("1970-01-01")) / DAY, length=stay / DAY)


TABLE = visits(2000)
FORMULA = "y ~ t*a + month(t) + I(end - t) + I(t >= '2021-01-01 12:00')"
BY_HAND = smf.ols("y ~ days*a + t.dt.month + length + I(days >= 18628.5)", TABLE).fit()


@pytest.mark.parametrize("form", ["pandas", "csv", "parquet"])
def test_a_time_is_a_number_of_days_in_any_input(coresets, tmp_path, form):
    TABLE.to_csv(tmp_path / "rows.csv", index=False)
    parquet = write_parts(TABLE, tmp_path / "rows", 3)
    rows = {"pandas": TABLE, "csv": tmp_path / "rows.csv", "parquet": parquet}
    folder = coresets.folder_of("fit", "linear", rows[form], formula=FORMULA)
    ours = load(folder)
    assert ours.table().estimate["t"] == pytest.approx(BY_HAND.params.days)
    assert not any("look like" in notice for notice in ours.to_dict()["notices"])
    assert_allclose(ours.predict(TABLE), BY_HAND.predict())
    for new in (tmp_path / "rows.csv", parquet):
        scores = pd.read_parquet(coresets.folder_of("predict", folder, new))
        assert_allclose(scores.prediction, BY_HAND.predict())
        assert ours.evaluate(new)["metrics"]["r_squared"] == pytest.approx(BY_HAND.rsquared)


def test_dates_and_durations_are_merged_streamed_and_refitted(tmp_path):
    table = TABLE.assign(t=TABLE.t.dt.date, days=TABLE.days // 1)
    asked = {"formula": "y ~ t + stay"}
    theirs = smf.poisson("y ~ I(days - 18600) + length", table).fit(disp=0).params[1:]
    first = summarize("poisson", table[:900], formula=asked["formula"], out=tmp_path / "first")
    coarse = table[900:].astype({"t": "datetime64[ms]", "stay": "timedelta64[s]"})
    second = summarize("poisson", coarse, formula=asked["formula"])
    fit("poisson", table, size=500, rows=True, out=tmp_path / "fit", **asked)
    for data in ([first, second], load(tmp_path / "first").update(coarse), tmp_path / "fit"):
        ours = fit("poisson", data, **asked)
        assert_allclose((ours.estimates[1:] - theirs) / ours.std_errors[1:], 0, atol=0.1)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("y ~ bs(t, df=5)", "y ~ bs(days, df=5)"),
        ("y ~ log(stay) + t:a", "y ~ np.log(length) + days:a"),
        ("stay ~ t", "length ~ days"),
    ],
)
def test_days_stand_wherever_a_number_does(ours, theirs):
    expected = smf.ols(theirs, TABLE).fit()
    ours = fit("linear", TABLE, formula=ours)
    assert_allclose(ours.predict(TABLE), expected.predict())
    assert ours.evaluate(TABLE)["metrics"]["r_squared"] == pytest.approx(expected.rsquared)


def test_a_missing_time_is_dropped_or_kept():
    table = TABLE.assign(t=TABLE.t.mask(TABLE.index % 20 == 0))
    expected = smf.ols("y ~ days", table.dropna()).fit().params.days
    for missing in ("drop", "keep"):
        ours = fit("linear", table, formula="y ~ t", missing=missing)
        assert ours.estimates[1] == pytest.approx(expected)
    assert np.isfinite(ours.predict(pa.table({"t": pa.nulls(2)}))).all()


def test_a_point_in_time_is_compared_on_the_fits_clock(monkeypatch):
    table = TABLE.assign(t=TABLE.t.dt.tz_localize("UTC"))
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    monkeypatch.setattr("coresets.engine.zone.spark_setting", lambda name: None)
    ours = fit("linear", table, formula="y ~ I(t >= '2021-01-01')")
    monkeypatch.setenv("TZ", "UTC")
    is_later = table.t >= pd.Timestamp("2021-01-01", tz="Asia/Tokyo")
    assert_allclose(ours.predict(table), table.y.groupby(is_later).transform("mean"))


def test_a_number_is_not_taken_for_a_date():
    numbers = TABLE.assign(t=TABLE.days)
    with pytest.raises(InputError, match="where the model has a date"):
        fit("linear", TABLE, formula="y ~ t").predict(numbers)
    with pytest.raises(InputError, match="Cannot merge: column 't'"):
        fit("linear", [summarize("linear", rows, formula="y ~ t") for rows in (TABLE, numbers)])


@pytest.mark.spark
def test_a_dataframe_is_fitted_and_scored_by_its_days_or_by_no_column(session):
    frame = session.createDataFrame(TABLE[:200])
    for ours, theirs in (("y ~ t + stay", "y ~ days + length"), ("y ~ 1", "y ~ 1")):
        scored = fit("linear", frame, formula=ours).transform(frame).toPandas()
        assert_allclose(scored.prediction, smf.ols(theirs, TABLE[:200]).fit().predict(scored))

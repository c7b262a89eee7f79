"""Summaries of files that store a column differently merge into the fit of all their rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import coresets as api
from tests.tables import assert_same_fit, homes, people, write_files

SPELT = Path(__file__).parents[1] / "stored" / "1-spellings"
METHODS = [("linear", "qr"), ("linear", "countsketch"), ("logistic", "anchored")]


def answers(rows, seed, words, model="linear"):
    table = (homes if model == "linear" else people)(rows, seed)[["age", "y"]]
    return table.assign(owner=np.random.default_rng(seed).choice(words, rows))


@pytest.mark.parametrize(("model", "method"), METHODS)
@pytest.mark.parametrize(
    ("words", "others", "kind", "names"),
    [
        (["yes", "no"], ["yes", "no"], "parquet", ["owner=yes"]),
        (["yes"], ["yes", "no"], "parquet", ["owner=yes"]),
        (["Y", "N"], ["N"], "csv", ["owner"]),
        (["Y", "N"], ["Y", "N", "M"], "csv", ["owner=N", "owner=Y"]),
        (["T", "F"], ["N"], "csv", ["owner=N", "owner=T"]),
    ],
)
def test_flags_and_words(tmp_path, model, method, words, others, kind, names):
    first, second = answers(300, 0, words, model), answers(200, 1, others, model)
    write_files(tmp_path / "a", csv=[first]), write_files(tmp_path / "b", **{kind: [second]})
    options = {"target": "y", "method": method} | ({"size": 64} if "sketch" in method else {})
    parts = [api.summarize(model, tmp_path / name, **options) for name in "ab"]
    merged, whole = api.fit(model, parts), api.fit(model, tmp_path, **options)
    assert merged.names[2:] == names
    np.testing.assert_allclose(merged.estimates, whole.estimates, rtol=1e-7)
    stream = api.summarize(model, tmp_path / "a", **options).update(tmp_path / "b")
    rows = pd.concat([first, second])
    np.testing.assert_allclose(api.fit(model, stream).predict(rows), whole.predict(rows), rtol=1e-7)


def test_a_networks_flag_takes_no_third_answer(tmp_path):
    summary = api.summarize(
        "network", write_files(tmp_path / "a", csv=[answers(50, 0, ["Y", "N"])])
    )
    with pytest.raises(ValueError, match="column 'owner': 'M' is not true or false"):
        summary.update(write_files(tmp_path / "b", csv=[answers(50, 1, ["Y", "N", "M"])]))


def test_an_anchor_is_carried_from_a_flag_to_its_levels(tmp_path):
    tables = [answers(20_000, seed, ["yes", "no", "no"], "logistic") for seed in (0, 1)]
    folder = write_files(tmp_path, csv=tables[:1], parquet=tables[1:])
    parts = [
        api.summarize("logistic", path, target="y", size=1000) for path in sorted(folder.iterdir())
    ]
    assert [api.fit("logistic", part).names[-1][:6] for part in parts] in (
        ["owner", "owner="],
        ["owner=", "owner"],
    )
    assert api.fit("logistic", parts).evaluate(folder)["metrics"]["distance"] < 0.1


def test_a_target_of_yes_and_no(tmp_path):
    table = people(600).drop(columns="city")
    worded = table.assign(y=np.where(table.y, "yes", "no"))
    write_files(tmp_path, csv=[worded[:300]])
    of_text = api.fit("logistic", tmp_path, target="y")
    of_table = api.fit("logistic", worded[300:], target="y", positive="yes")
    whole = api.fit("logistic", table, target="y")
    assert_same_fit(api.fit("logistic", [of_text, of_table]).to_dict(), whole.to_dict(), 1e-7)
    for fit in (of_text, of_table):
        forms = (worded, table.astype({"y": bool}))
        assert fit.evaluate(forms[0])["metrics"] == fit.evaluate(forms[1])["metrics"]


def test_kept_columns_survive_a_merge(tmp_path):
    ids = [720575940631797700 + np.arange(50), np.arange(50.0)]
    tables = [people(50, seed).assign(id=own) for seed, own in enumerate(ids)]
    parts = [api.summarize("logistic", table, target="y", keep="id") for table in tables]
    api.merge(parts).save(tmp_path / "merged")
    kept = pd.read_parquet(tmp_path / "merged" / "coreset.parquet").id
    assert sorted(kept) == [*range(50), *ids[0]]


@pytest.mark.parametrize("name", ["qr", "countsketch", "logistic"])
def test_levels_that_were_spelt_the_old_way_still_match(name):
    old, rows = api.load(SPELT / name), pd.read_parquet(SPELT / "rows.parquet")
    assert old.names[1:] == [
        "tract=3.6061000101e+10",
        "rate=2.00",
        "day=2026-01-02 00:00:00.000000",
        "owner",
    ]
    now = rows.astype({"tract": int, "rate": float}).assign(day=rows.day.dt.date)
    np.testing.assert_allclose(old.predict(now), rows[name])
    model, size = old.to_dict()["model"], old.to_dict().get("sketch_rows")
    options = {"target": "y", "features": "tract,rate,day,owner", "categorical": "tract,rate,day"}
    new = api.summarize(model, now, method=old.to_dict()["method"], size=size, **options)
    merged = api.fit(model, [old, new])
    assert merged.names[1:] == ["tract=36061000101", "rate=2", "day=2026-01-02", "owner=yes"]
    if name == "qr":
        np.testing.assert_allclose(merged.estimates, old.estimates)

"""A model holds no input rows unless they are asked for, however it is saved."""

import copy
import io
import json
import pickle
import re
import struct
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from coresets import fit, load, merge, sklearn, summarize
from coresets.errors import InputError
from coresets.models.catalogue import MODELS
from tests.tables import blobs, people

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STORED = Path(__file__).parents[1] / "stored"
POOLED = {"min_count": 5, "features": ["x", "z", "who"]}
OPTIONS = {
    "logistic": {"target": "flag", **POOLED},
    "probit": {"target": "flag", "missing": "keep", **POOLED},
    "linear": {"target": "amount", **POOLED},
    "poisson": {"target": "count", "exposure": "z", **POOLED, "features": ["x", "who"]},
    "gamma": {"target": "amount", "weight": "z", **POOLED, "features": ["x", "who"]},
    "tweedie": {"formula": "amount ~ x + log(z)*who", "min_count": 5},
    "multinomial": {"target": "kind", **POOLED},
    "gmm": {"features": ["z", "amount"], "components": 2, "restarts": 1},
    "network": {"features": ["x", "z", "amount", "count"], "family": "mixed"},
}


def secrets(rows, seed=0):
    """Every number is unique, and so are some labels. One x is so far as to draw the mean off."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(5000, 1000, rows), rng.lognormal(8, 0.3, rows)
    who = rng.choice(["ann", "bob", "cy"], rows).astype(object)
    who[:6] = [f"secret {n}" for n in range(4)] + ["Secret twin", "secret twin"]
    table = pd.DataFrame({"x": x, "z": z, "who": who, "amount": rng.gamma(9, x / 3)})
    table.loc[7, "x"] = 7_654_321_987.125
    return table.assign(
        flag=rng.integers(2, size=rows), count=rng.poisson(2, rows), kind=rng.choice([*"abc"], rows)
    )


def leaks(files, table):
    """The files that have a planted value: as a double, or as text of seven digits or more."""
    values = np.sort(table[["x", "z", "amount"]].to_numpy().ravel())
    doubles, found = {struct.pack("d", value) for value in values}, set()
    for name, content in files.items():
        if name.endswith(".parquet"):
            content = repr(pq.read_table(io.BytesIO(content)).to_pydict()).encode()
        texts = re.findall(rb"\d[\d,]*\.?\d*(?:e[-+]\d+)?", content)
        long = {text.replace(b",", b"") for text in texts if len(re.findall(rb"\d", text)) > 6}
        has_text = any(_is_among(text.decode(), values) for text in long)
        has_double = any(content[n : n + 8] in doubles for n in range(len(content)))
        found |= {name} if has_text or has_double or b"secret" in content.lower() else set()
    return found


def _is_among(text, values):
    digits = len(text.partition("e")[0].replace(".", "").strip("0"))
    nearest = values[np.abs(values - float(text)).argmin()]
    return digits > 6 and float(f"{nearest:.{digits}g}") == float(text)


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_every_model_is_tried():
    assert OPTIONS.keys() == MODELS.keys()


@pytest.mark.parametrize("model", OPTIONS)
@pytest.mark.parametrize(("rows", "size"), [(80, None), (700, 300)], ids=["whole", "sampled"])
def test_no_way_of_saving_a_fit_has_a_value_of_its_rows(coresets, tmp_path, model, rows, size):
    table = secrets(rows)
    options = OPTIONS[model] | ({} if model == "linear" else {"size": size})
    fitted = fit(model, table, out=tmp_path / "out", **options)
    fitted.save(tmp_path / "saved")
    joblib.dump(fitted, tmp_path / "joblib")
    fit(model, summarize(model, table, **options), out=tmp_path / "refitted")
    printed = coresets("fit", model, table, out=tmp_path / "command", **options)
    files = {name: own for name, own in contents(tmp_path).items() if not name.startswith("table")}
    files |= {"pickle": pickle.dumps(fitted), "printed": (printed.out + printed.err).encode()}
    assert {"command/model.json", "saved/report.html"} < files.keys()
    assert leaks(files, table) == set()

    fitted.with_rows().save(tmp_path / "with")
    assert "summary.json" in leaks(contents(tmp_path / "with"), table)
    assert leaks({"pickle": pickle.dumps(fitted.with_rows())}, table) == {"pickle"}


@pytest.mark.parametrize("model", OPTIONS)
def test_a_store_has_rows_only_in_its_days(coresets, tmp_path, model):
    days = [secrets(150, seed) for seed in range(2)]
    days[1]["who"] = days[1].who.replace("secret 0", "secret and new")
    keys = {"model": model, "input": "{date}.parquet", "store": "store", "window_days": 2}
    lines = (f"{key} = {json.dumps(value)}" for key, value in (keys | OPTIONS[model]).items())
    (tmp_path / "job.toml").write_text("\n".join(lines))
    for number, day in enumerate(days, 1):
        day.to_parquet(tmp_path / f"2026-01-0{number}.parquet")
        coresets("nightly", tmp_path / "job.toml", date=f"2026-01-0{number}", force=True)
    files = contents(tmp_path / "store") | {"pickle": pickle.dumps(load(tmp_path / "store"))}
    assert {name.partition("/")[0] for name in leaks(files, pd.concat(days))} == {"days"}
    assert sum(name.endswith("model.json") for name in files) == 2


@pytest.mark.parametrize("name", sklearn.__all__)
def test_a_pickled_estimator_has_no_value_of_its_rows_and_does_not_grow_with_them(name):
    sizes = []
    for table in (secrets(3000), secrets(300)):
        x, y = table[["z", "amount"]], table.flag + 1
        estimator = getattr(sklearn, name)().fit(x, y)
        sizes.append(len(content := pickle.dumps(estimator)))
    assert leaks({"pickle": content}, table) == set()
    assert sizes[0] - sizes[1] < 1000
    np.testing.assert_array_equal(pickle.loads(content).predict(x), estimator.predict(x))


@pytest.mark.parametrize(
    ("options", "has_rows"),
    [
        ({}, False),
        ({"rows": True}, True),
        ({"no_rows": False}, True),
        ({"keep": "income"}, True),
        ({"keep": "income", "no_rows": True}, False),
        ({"rows": False}, False),
    ],
)
def test_rows_are_saved_only_if_they_are_asked_for(tmp_path, options, has_rows):
    fit("logistic", people(200), target="y", features="age", out=tmp_path, **options)
    assert (tmp_path / "coreset.parquet").exists() == has_rows


def test_a_flag_overrides_the_opposite_key_and_both_at_once_are_refused(coresets, tmp_path):
    (tmp_path / "job.toml").write_text("no_rows = true")
    coresets.fit(people(200), config=tmp_path / "job.toml", rows=True)
    assert len(pd.read_parquet(coresets.out / "coreset.parquet")) == 200
    assert "opposite" in coresets.refusal(people(200), rows=True, no_rows=True)


def test_a_fit_in_memory_is_refitted_and_merged_and_so_is_a_copy():
    first, second = (fit("logistic", people(300, seed), target="y") for seed in range(2))
    assert fit("logistic", copy.deepcopy(first), exclude="city").names == first.names[:4]
    assert merge(first, second).to_dict()["rows"] == 600


def test_what_needs_the_rows_says_what_to_do(coresets, tmp_path):
    fit("logistic", people(200), target="y", out=tmp_path / "fit")
    shipped = load(tmp_path / "fit")
    attempts = [
        lambda: fit("logistic", shipped),
        lambda: merge(tmp_path / "fit"),
        lambda: shipped.log_density(shipped.estimates),
        shipped.with_rows,
    ]
    for attempt in attempts:
        with pytest.raises(InputError, match=r"without its rows.*`rows`.*summarize"):
            attempt()
    assert "--rows" in coresets.refusal(tmp_path / "fit")
    assert "holds no input rows" in coresets("inspect", tmp_path / "fit").out
    with pytest.raises(InputError, match="`no_rows` is for fits"):
        summarize("logistic", target="y", no_rows=True)


def test_a_saved_fit_tells_a_pooled_level_from_a_new_one(tmp_path):
    table = secrets(200).replace({"who": {"secret 1": "NA"}})
    fitted = fit("linear", table, out=tmp_path, **OPTIONS["linear"])
    rows = table[:3].assign(x=5000.0, z=3000.0, who=["secret 0", "NA", "nobody"])
    other = fitted.estimates @ [1, 5000, 3000, 0, 0, 1]
    assert fitted.names[-1] == "who=(other)"
    np.testing.assert_allclose(load(tmp_path).predict(rows), other)
    strict = load(tmp_path).predict(rows, unseen="missing", missing=None)
    np.testing.assert_allclose(strict, [other, other, np.nan])
    rows.to_csv(tmp_path / "rows.csv", index=False)
    assert fitted.evaluate(tmp_path / "rows.csv")["rows"] == 3


@pytest.mark.parametrize("columns", ["a", "a,b,c"])
def test_the_table_of_quantiles_gives_the_share_of_rows_that_are_as_unlikely(columns):
    table = blobs(8000)[0]
    fitted = fit("gmm", table, features=columns, components=3, restarts=1)
    ranks = pd.Series(fitted.log_density(table)).rank(method="max")
    errors = fitted.anomaly_score(table) + np.log10(ranks / len(table))
    assert errors.abs().max() < 0.15
    assert errors.abs().mean() < 0.02


def test_an_old_fit_keeps_its_rows_until_it_is_told_to_drop_them(tmp_path):
    old = load(STORED / "3" / "pooled")
    pooled = set(pd.read_parquet(STORED / "3" / "pooled" / "levels.parquet").level)
    pooled -= {name.partition("=")[2] for name in old.names} | {
        *old.to_dict()["baselines"].values()
    }
    old.save(tmp_path / "whole")
    assert merge(tmp_path / "whole").to_dict()["rows"] == old.to_dict()["rows"]
    old.without_rows().save(tmp_path / "bare")
    scorer = (tmp_path / "bare" / "scorer.json").read_text()
    assert pooled
    assert not any(f'"{label}"' in scorer for label in pooled)

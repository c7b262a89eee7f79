"""What each format version stored still opens, scores, merges and carries on.

Never rewrite ``tests/stored``. Its folders of objects have the predictions that were made then.
"""

import json
import pickle
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from benchmarks.reference import column
from coresets import fit, load, merge, summarize
from coresets.summaries.sketches import PROJECTIONS
from tests.tables import (
    assert_same_fit,
    blobs,
    full_data,
    homes,
    people,
    policies,
    visits,
    write_parts,
)

STORED = Path(__file__).parents[1] / "stored"
versions = pytest.mark.parametrize("version", ["1", "2", "3"])


def former_prior(then):
    """The option that names what was once the default."""
    priors = [then.get("prior", {}), *then.get("priors", {}).values()]
    return {"prior": "normal"} if any(own.get("family") == "normal" for own in priors) else {}


def refit(old):
    return fit(old.to_dict()["model"], old, **former_prior(old.to_dict()))


@versions
@pytest.mark.parametrize(
    "name", ["logistic", "sparse", "missing", "qr", *PROJECTIONS, "gmm", "network"]
)
def test_a_fit_opens_and_refits(coresets, version, name):
    folder = STORED / version / name
    then = json.loads((folder / "model.json").read_text())
    assert json.loads(coresets("inspect", folder, "--json").out) == then
    assert f"{then['rows']:,} used" in coresets("inspect", folder).out
    stored, now = load(folder), coresets.model_of(then["model"], folder, **former_prior(then))
    if name == "gmm":
        assert np.array_equal(stored.means, then["means"])
        assert now["accuracy"]["log_likelihood"] >= then["accuracy"]["log_likelihood"] - 1e-3
    elif name == "network":
        flat = coresets.model_of("network", folder)  # Gaussian nodes never had a prior.
        for node in stored.nodes:
            old = then["nodes"][node]
            new = (flat if old["family"] == "gaussian" else now)["nodes"][node]
            if old["family"] == "poisson":  # Its errors were too small for overdispersed counts.
                np.testing.assert_allclose(column(new), column(old), rtol=1e-6)
                assert (column(new, "std_error") >= 0.999999 * column(old, "std_error")).all()
            else:
                assert_same_fit(new, old, 1e-6)
    else:
        assert_same_fit(now, then, 1e-6)


@versions
@pytest.mark.parametrize("method", PROJECTIONS)
def test_the_same_rows_still_get_the_same_sketch(coresets, version, method):
    flags = {"target": "y", "key": "id", "size": 24, "method": method}
    new = coresets.folder_of("summarize", "linear", STORED / "homes.csv", **flags)
    sketches = (pd.read_parquet(f / "sketch.parquet") for f in (new, STORED / version / method))
    assert_frame_equal(*sketches, rtol=0, atol=1e-9)


@versions
def test_a_fit_still_knows_its_words_for_a_missing_value(tmp_path, version):
    (tmp_path / "new.csv").write_text("age,y\n30,1\n-999,0\n40,0\n")
    assert load(STORED / version / "missing").evaluate(tmp_path / "new.csv")["rows"] == 2


@pytest.mark.parametrize("name", ["absorbed", "absorbed-qr", "pooled"])
@pytest.mark.parametrize("version", ["2", "3"])
def test_a_fit_with_many_levels_opens_and_refits(version, name):
    then = load(STORED / version / name)
    now = refit(then)
    assert now.names == then.names
    np.testing.assert_allclose(now.estimates, then.estimates, atol=1e-6)
    np.testing.assert_allclose(now.std_errors, then.std_errors, rtol=1e-6)
    rows = pd.DataFrame({"price": [3.0, 9.0], "store": ["7", "8"]})
    np.testing.assert_allclose(now.interval(rows), then.interval(rows), rtol=1e-5)


@pytest.mark.parametrize(("name", "table"), [("logistic", people), ("qr", homes)])
def test_version_1_merges_with_rows_of_very_many_levels(name, table):
    old = load(STORED / "1" / name)
    model, facts = (
        old.to_dict()["model"],
        json.loads((STORED / "1" / name / "summary.json").read_text()),
    )
    features = [f["name"] for f in facts["schema"]["features"] if f["name"] != "y"]
    rows = table(6000).assign(
        city=lambda rows: rows.city.where(rows.index >= 4400, (rows.index % 1100).astype(str))
    )
    new = summarize(model, rows, target="y", features=features)
    merged, alone = fit(model, [old, new]), fit(model, new)
    assert merged.to_dict()["rows"] == 6000 + facts["rows"]
    assert merged.names == alone.names
    assert np.abs((merged.estimates - alone.estimates) / alone.std_errors).max() < 3


@versions
def test_a_store_carries_on(coresets, tmp_path, version):
    shutil.copytree(STORED / version / "store", tmp_path / "store")
    write_parts(people(100), tmp_path / "2024-03-03")
    (tmp_path / "job.toml").write_text(
        'model = "logistic"\ntarget = "y"\nfeatures = ["age", "member"]\n'
        'input = "{date}"\nstore = "store"\nwindow_days = 3'
    )
    night = coresets("nightly", tmp_path / "job.toml", date="2024-03-03")
    assert ("2 expired, 1 new" in night.out, "300 used" in night.out) == (True, True)
    assert coresets("rollback", tmp_path / "store").status == 0
    assert "200 used" in coresets("inspect", tmp_path / "store").out


@pytest.mark.parametrize("version", ["4", "5", "6"])
def test_a_store_whose_last_night_was_held_carries_on(coresets, tmp_path, version):
    """Its three days are ``people(150, day)``, and on the third the ages are in months."""
    shutil.copytree(STORED / f"{version}-store", tmp_path / "store")
    (job := tmp_path / "job.toml").write_text(
        'model = "logistic"\ntarget = "y"\nfeatures = ["age", "city"]\nmin_count = 10\n'
        'input = "{date}"\nstore = "store"\nwindow_days = 4'
    )
    assert "'age' looks in other units" in coresets("nightly", job, date="2024-03-03").out
    write_parts(people(150, 4), tmp_path / "2024-03-04")
    assert coresets("nightly", job, date="2024-03-04").status == 0
    good = pd.concat(people(150, day) for day in (1, 2, 4))[["age", "city", "y"]]
    model = load(tmp_path / "store").to_dict()
    assert column(model)["age"] == pytest.approx(full_data(good).estimates["age"], rel=1e-4)
    assert coresets("nightly", job, admit="2024-03-03").status == 0
    assert load(tmp_path / "store").to_dict()["rows"] == 600


OBJECTS = {
    "logistic": (people(300).drop(columns="city"), "interval"),
    "linear": (homes(100).drop(columns="city"), "interval"),
    "gmm": (blobs(200)[0], "anomaly_score"),
    "network": (visits(300), "pseudo_log_likelihood"),
}
objects = pytest.mark.parametrize(
    "folder", [STORED / "1-objects", STORED / "3-objects"], ids=["1", "3"]
)


def unpickled(folder, name):
    """With what it predicted when it was pickled."""
    then = json.loads((folder / "predictions.json").read_text())
    return pickle.loads((folder / f"{name}.pickle").read_bytes()), then.get(name)


@objects
@pytest.mark.parametrize("model", OBJECTS)
def test_a_pickled_fit_scores_as_it_did_and_merges(folder, model, tmp_path):
    (table, use), (old, then) = OBJECTS[model], unpickled(folder, model)
    old.save(tmp_path / "fit")
    for same in (old, load(tmp_path / "fit"), old.without_rows()):
        np.testing.assert_allclose(getattr(same, use)(table[:4]), then, rtol=1e-7)
    options = {"gmm": {"components": 2}, "network": {"family": "mixed"}}.get(model, {"target": "y"})
    merged = fit(model, [old, summarize(model, table[:90], **options)])
    assert merged.to_dict()["rows"] == len(table) + 90


@objects
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("model", ["logistic", "linear", "gmm"])
def test_a_pickled_estimator_predicts_as_it_did(folder, model):
    x = OBJECTS[model][0].drop(columns="y", errors="ignore").astype(float)
    old, then = unpickled(folder, f"sklearn-{model}")
    predict = old.predict if model == "linear" else old.predict_proba
    np.testing.assert_allclose(predict(x[:4]), then, rtol=1e-9)
    assert old.fit_.to_dict()["rows"] == len(x)


def test_an_old_pickle_opens_in_a_process_that_has_imported_nothing():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    content = (STORED / "1-objects" / "logistic.pickle").read_bytes()
    assert b"300 used" in subprocess.check_output([sys.executable, "-c", code], input=content)


@objects
def test_a_pickled_summary_keeps_its_options_and_its_batches(folder):
    (summary, _), rows = unpickled(folder, "summary"), homes(50, 1).drop(columns="city")
    with pytest.warns(UserWarning, match="holds already"):
        summary.update(rows, 0)
    with pytest.raises(ValueError, match="missing values"):
        summary.update(rows.assign(area=np.nan), 1)
    assert summary.update(rows, 1).to_dict()["rows"] == 150


@objects
@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("linear", 'target = "y"\nmethod = "countsketch"\nsize = 20'),
        ("gmm", "components = 2\nsize = 50"),
        ("network", 'family = "mixed"\nsize = 60'),
    ],
)
def test_every_models_store_carries_on(coresets, tmp_path, folder, model, keys):
    shutil.copytree(folder / f"store-{model}", tmp_path / "store")
    write_parts(OBJECTS[model][0][:100], tmp_path / "2024-03-03")
    (tmp_path / "job.toml").write_text(
        f'model = "{model}"\n{keys}\ninput = "{{date}}"\nstore = "store"\nwindow_days = 3'
    )
    assert "Nothing is new" in coresets("nightly", tmp_path / "job.toml", date="2024-03-02").out
    night = coresets("nightly", tmp_path / "job.toml", date="2024-03-03").out
    assert all(words in night for words in ("2 expired, 1 new", "300 used", "Drift:", "Published"))


@objects
@pytest.mark.spark
def test_a_saved_pipeline_scores_as_it_did_and_fits_again(session, folder):
    from pyspark.ml import Pipeline, PipelineModel

    if session.version < "4":
        pytest.skip("Spark does not open the models that a later major release has saved.")
    then = json.loads((folder / "predictions.json").read_text())["pipeline"]
    table = OBJECTS["logistic"][0]
    rows = session.createDataFrame(
        table.astype(float).to_numpy().tolist(), ["age", "income", "member", "label"]
    )
    stored = PipelineModel.load(str(folder / "pipeline-model"))
    refitted = Pipeline.load(str(folder / "pipeline")).fit(rows)
    for model, tolerance in ((stored, 1e-12), (refitted, 0.05)):
        now = [row.probability[1] for row in model.transform(rows).collect()]
        assert len(now) == len(table)
        np.testing.assert_allclose(now[:4], then, atol=tolerance)


def test_a_fit_without_rows_still_scores():
    shipped, whole = (load(STORED / "3" / name) for name in ("no-rows", "logistic"))
    np.testing.assert_array_equal(shipped.interval(people(5)), whole.interval(people(5)))


@versions
@pytest.mark.parametrize(
    ("name", "table"),
    [("logistic", people(50)), ("srht", homes(50)), ("gmm", blobs(50)[0]), ("network", visits(50))],
)
def test_a_stored_fit_evaluates_as_its_refit_does(version, name, table):
    then = load(STORED / version / name)
    old, new = (f.evaluate(table)["metrics"] for f in (then, refit(then)))
    key = next(iter(old))  # A named prior is on a network's Gaussian nodes too.
    assert old[key] == pytest.approx(new[key], rel={"gmm": 0.01, "network": 1e-4}.get(name, 1e-6))


@pytest.mark.parametrize("model", ["poisson", "tweedie", "probit", "multinomial"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_family_or_formula_scores_as_it_did_refits_and_takes_more_rows(model):
    old, rows = load(STORED / "4" / model), pd.read_parquet(STORED / "4" / "rows.parquet")
    then = json.loads((STORED / "4" / "predictions.json").read_text())[model]
    np.testing.assert_allclose(old.predict(rows[:4]), then, rtol=1e-9)
    assert_close = partial(np.testing.assert_allclose, rtol=1e-5)
    assert_close(refit(old).estimates, old.estimates)
    assert_close(refit(old).std_errors, old.std_errors)
    more = merge(old).update(rows[:300])
    assert (
        fit(model, more).to_dict()["rows"]
        == old.to_dict()["rows"] + old.evaluate(rows[:300])["rows"]
    )


@pytest.mark.parametrize("name", ["lasso", "robust", "smaller"])
def test_folds_squares_and_features_left_out_are_still_there(name):
    old, rows = load(STORED / "5" / name), policies(300, seed=1)
    then, expected = (
        old.to_dict(),
        json.loads((STORED / "5" / "predictions.json").read_text())[name],
    )
    np.testing.assert_allclose(old.predict(rows[:4]), expected, rtol=1e-9)
    new = fit(then["model"], old, l1=then["prior"].get("l1"), **former_prior(then))
    assert_frame_equal(new.table(), old.table(), rtol=1e-5)
    assert new.to_dict()["statistics"] == pytest.approx(then["statistics"])
    before, now = (next(t for t in r["selection"] if t["chosen"]) for r in (then, new.to_dict()))
    assert now["held_out_loss"] == pytest.approx(
        before["held_out_loss"], abs=0.01 * now["std_error"]
    )
    assert fit(then["model"], merge(old).update(rows)).names == old.names


def test_fits_without_rows_score_as_they_did():
    """The regression has pooled Apia, and tells it from a new level by its hash."""
    folder, rows = STORED / "6-without-rows", people(4, seed=1)
    then, pooled = json.loads((folder / "predictions.json").read_text()), load(folder / "pooled")
    apia = pooled.interval(rows.assign(city="Apia"), unseen="error")
    np.testing.assert_allclose(apia, then["pooled"], rtol=1e-9)
    with pytest.raises(ValueError, match="Rome"):
        pooled.predict(rows.assign(city="Rome"), unseen="error")
    mixture, scores = unpickled(folder, "gmm")
    np.testing.assert_allclose(mixture.anomaly_score(blobs(4, seed=1)[0]), scores, rtol=1e-9)
    with pytest.raises(ValueError, match="saved without its rows"):
        fit("gmm", mixture)


def sixth(rows, seed=0):
    """With an alias, a date, and a baseline that has no claims."""
    table = policies(rows, seed)
    return table.assign(
        months=12 * table.age,
        claims=table.claims * (table.city != "Apia"),
        copies=1 + table.quotes % 3,
        start=pd.Timestamp("2025-01-01") + pd.to_timedelta(table.index % 90, "D"),
    )


@pytest.mark.parametrize("name", ["aliased", "exposed", "precise"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_aliases_kinds_of_weight_and_exposures_are_still_there(name):
    old, rows = load(STORED / "6" / name), sixth(300, seed=1)
    expected = json.loads((STORED / "6" / "predictions.json").read_text())[name]
    np.testing.assert_allclose(old.predict(rows[:4]), expected, rtol=1e-9)
    then, new = old.to_dict(), refit(old)
    inferred = [own.table().drop(then.get("separated", [])) for own in (new, old)]
    assert_frame_equal(*inferred, rtol=1e-3, atol=1e-6)
    for key in ("aliased", "separated", "baselines", "weight_kind"):
        assert new.to_dict().get(key) == then.get(key)
    assert fit(then["model"], merge(old).update(rows)).names == old.names

"""Elastic nets against glum, and cross-validation against refits to the same folds."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import Lasso, LogisticRegression

from benchmarks.families import Full, indicators
from benchmarks.penalised import Net, folds_of
from coresets import fit, load, merge, summarize
from coresets.api.vectors import class_coefficients_of
from coresets.data import pilot
from coresets.errors import InputError
from coresets.flows import jobs
from coresets.models.glm import anchored
from tests.tables import policies, shops, write_parts

pytestmark = pytest.mark.filterwarnings("ignore:The counts are overdispersed")
NOISE = [f"noise{n}" for n in range(6)]
FEATURES = ["age", "income", "member", "city", *NOISE]
ROLES = {
    "linear": {"target": "cost"},
    "logistic": {"target": "lapsed"},
    "poisson": {"target": "claims", "exposure": "years"},
    "gamma": {"target": "cost"},
    "tweedie": {"target": "paid", "exposure": "years"},
}
# The size of each model's slopes, against which a penalty is weighed.
UNITS = {"linear": 3000, "tweedie": 50}
TABLE = policies(10_000)
TABLE[NOISE] = (
    np.random.default_rng(3).standard_t(4, (len(TABLE), 6)) + TABLE[["age"]].to_numpy() / 20
)


def options(model, **more):
    return ROLES[model] | {"features": FEATURES, "size": None if model == "linear" else 2000} | more


@cache
def net(model):
    exposure = TABLE.years if "exposure" in ROLES[model] else 1
    return Net.of(model, indicators(TABLE[FEATURES]), TABLE[ROLES[model]["target"]], exposure)


def folds(model, count=5):
    return folds_of(model, TABLE, len(TABLE), count, **ROLES[model], features=FEATURES)


def chosen(record):
    [found] = (trial for trial in record["selection"] if trial["chosen"])
    return found


@pytest.mark.parametrize("model", ROLES)
@pytest.mark.parametrize(("l1", "l2"), [(0.01, 0), (0.02, 0.05), (50, 0)])
def test_an_elastic_net_has_glums_zeros_and_coefficients(tmp_path, model, l1, l2):
    l1, l2 = (UNITS.get(model, 1) * own for own in (l1, l2))
    fit(model, write_parts(TABLE, tmp_path / "rows", 3), l1=l1, l2=l2, **options(model)).save(
        tmp_path / "fit"
    )
    ours = load(tmp_path / "fit")
    distance, zeros, _, largest = net(model).compared(ours, l1, l2)
    record = ours.to_dict()
    assert max(distance, largest) < 0.05
    assert abs(record["zeros"] - zeros) <= 1 < zeros
    assert record["accuracy"]["converged"]
    assert ours.evaluate(TABLE)["metrics"]["distance"] < 0.05
    assert record["statistics"]["parameters"] <= len(ours.names) - record["zeros"] + 1e-6


def test_the_measured_distance_is_the_true_one():
    ours = fit(
        "logistic", TABLE, l1=0.005, **options("logistic", size=300, scans=2, method="uniform")
    )
    distance = net("logistic").compared(ours, 0.005, 0)[0]
    assert ours.to_dict()["accuracy"]["distance"] == pytest.approx(distance, rel=0.2)
    assert "by the summary's estimate" in repr(ours)


@pytest.mark.parametrize("model", ["linear", "poisson"])
def test_errors_after_selection_are_withheld(coresets, model):
    asked = options(model, l1=0.02 * UNITS.get(model, 1), errors="robust")
    record = coresets.model_of(model, TABLE, **asked)
    inferred = ["std_error", "z", "p_value", "lower", "upper"]
    assert {own[key] for own in record["coefficients"].values() for key in inferred} == {None}
    assert (record["errors"], "terms" in record) == ("withheld", False)
    assert load(coresets.out).table()[inferred].isna().all(axis=None)
    shown = coresets("inspect", coresets.out).out
    assert ("withheld" in shown, "std. error" in shown) == (True, False)
    assert "nan" not in (coresets.out / "report.html").read_text()


@pytest.mark.parametrize("model", ["linear", "logistic"])
def test_collinear_columns_and_more_columns_than_rows(model):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 150))
    x[:, 1] = -2 * x[:, 0]
    y = x[:, 0] + x[:, 2] + rng.standard_normal(60)
    y = y if model == "linear" else (y > 0).astype(int)
    ours = fit(model, (x, y), l1=0.05)
    slopes = (ours.predict(x) - y) @ (x / x.std(axis=0)) / 60
    held = ours.estimates[1:] != 0
    assert_allclose(slopes[held], -0.05 * np.sign(ours.estimates[1:][held]), atol=1e-5)
    assert np.abs(slopes[~held]).max() < 0.05 + 1e-5
    assert 2 < held.sum() < 60


def test_a_lasso_through_the_origin_and_from_a_sketch():
    x, y = TABLE[["age", *NOISE]].to_numpy(float), TABLE.cost.to_numpy()
    theirs = Lasso(50, fit_intercept=False, tol=1e-12, max_iter=10**6).fit(x / x.std(axis=0), y)
    assert_allclose(
        fit("linear", (x, y), l1=50, no_intercept=True).estimates * x.std(axis=0),
        theirs.coef_,
        atol=1e-4,
    )
    sketched = fit(
        "linear", TABLE, l1=30, **options("linear", method="countsketch", size=3000, scans=2)
    )
    distance = net("linear").compared(sketched, 30, 0)[0]
    assert sketched.to_dict()["accuracy"]["distance"] == pytest.approx(distance, rel=0.05)


@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_multinomials_penalty_weighs_every_class_alike(share):
    rows = TABLE[TABLE.cover != "basic"][:3000]
    x, y = (
        stats.zscore(rows[["age", *NOISE]].to_numpy(float)),
        np.unique(rows.cover, return_inverse=True)[1],
    )
    ours = fit(
        "multinomial", (x, y), l1=0.01 * share, l2=0.01 * (1 - share), size=800, tolerance=0.01
    )
    peer = LogisticRegression(
        penalty="elasticnet", C=1 / 30, l1_ratio=share, solver="saga", tol=1e-9, max_iter=5000
    ).fit(x, y)
    _, slopes = class_coefficients_of(ours, 3, x.shape[1])
    assert_allclose(slopes, peer.coef_, atol=1e-4)
    assert np.array_equal(slopes == 0, peer.coef_ == 0)
    assert (slopes == 0).any()


@pytest.mark.parametrize(("model", "target"), [("linear", "spent"), ("logistic", "y")])
@pytest.mark.filterwarnings("ignore:The classes are separated")
def test_an_absorbed_category_meets_the_conditions_on_all_rows(model, target):
    table, features = shops(20_000, 1200), ["price", "store", "till"]
    l1, size = (0.03, None) if model == "linear" else (0.002, 4000)
    ours = fit(model, table, target=target, features=features, l1=l1, size=size, tolerance=0.01)
    x, estimates = indicators(table[features])[ours.names[1:]], ours.estimates[1:]
    slopes = ((ours.predict(table) - table[target]) @ x / x.std(ddof=0)).to_numpy() / len(x)
    held = estimates != 0
    assert_allclose(slopes[held], -l1 * np.sign(estimates[held]), atol=0.01 * l1)
    assert np.abs(slopes[~held]).max() < 1.01 * l1
    assert 100 < held.sum() < 1100
    assert "withheld" in repr(ours)


@pytest.mark.parametrize("model", ["linear", "logistic", "poisson"])
@pytest.mark.parametrize("name", ["l1", "l2"])
def test_the_curve_is_that_of_refits_and_the_choice_is_settled(model, name):
    ours = fit(model, TABLE, **options(model, **{name: "auto"}))
    record, trials = ours.to_dict(), ours.to_dict()["selection"]
    true, best = net(model).held_out(folds(model), trials), chosen(record)
    found, noises = np.array([(t["held_out_loss"], t["sampling_error"]) for t in trials]).T
    assert (np.abs(found - true) < 4 * noises + 0.01 * (true - true.min()) + 3e-5).all()
    assert true[trials.index(best)] < true.min() + 0.02 * best["std_error"]
    assert (len(trials), record["folds"], found.min()) == (20, 5, best["held_out_loss"])
    assert true[-1] > true.min() + 0.03
    assert net(model).compared(ours, best["l1"], best["l2"])[0] < 0.05
    assert record["accuracy"]["converged"]
    assert record["scans"] <= fit(model, TABLE, **options(model)).to_dict()["scans"] + 1
    assert repr(ours).count("chosen") == 1 + (name == "l1")


@pytest.mark.parametrize("name", ["l1", "l2"])
@pytest.mark.parametrize(
    ("model", "asked"),
    [
        ("logistic", {"features": "vast,member", "no_standardize": True}),
        ("linear", {"features": "one,age,member", "no_intercept": True}),
    ],
)
def test_the_path_starts_from_next_to_no_penalty_whatever_the_units(model, asked, name):
    table = TABLE.assign(one=1.0, vast=100 * TABLE.income)
    [plain] = fit(model, table, **options(model, cv=5, **asked)).to_dict()["selection"]
    trials = fit(model, table, **options(model, **asked, **{name: "auto"})).to_dict()["selection"]
    assert trials[0]["held_out_loss"] == pytest.approx(plain["held_out_loss"], abs=2e-5)
    assert trials[-1]["held_out_loss"] > plain["held_out_loss"] + 0.003


def test_with_trials_the_loss_is_that_of_a_row():
    ours = fit(
        "logistic", TABLE, target="sales", trials="quotes", features="age", cv=5, size=2000
    ).to_dict()
    in_sample = -ours["statistics"]["log_likelihood"] / ours["rows"]
    assert 0 < chosen(ours)["held_out_loss"] - in_sample < 0.002


def test_both_penalties_may_be_chosen_or_one_held(coresets):
    record = coresets.model_of("poisson", TABLE, **options("poisson", l1="auto", l2="auto", cv=3))
    assert (len(record["selection"]), record["prior"]["scale"]) == (60, chosen(record)["l2"])
    assert "l2 is 9 × l1" in (coresets.out / "report.html").read_text()
    record = coresets.model_of("linear", TABLE, **options("linear", l1=5, l2="auto"))
    assert {trial["l1"] for trial in record["selection"]} == {5}


@pytest.mark.parametrize("model", ["linear", "logistic", "poisson"])
def test_without_auto_it_gives_the_held_out_loss_from_the_same_scans(monkeypatch, model):
    monkeypatch.setattr(pilot, "LEAST_CELLS", 0)
    monkeypatch.setattr(anchored, "LEAST_CELLS_TO_SPARE", 0)
    plain, ours = (fit(model, TABLE, **options(model, cv=cv)) for cv in (None, 4))
    [trial] = ours.to_dict()["selection"]
    assert ours.to_dict()["scans"] == plain.to_dict()["scans"]
    assert_allclose(ours.estimates, plain.estimates, rtol=1e-6)
    assert trial["held_out_loss"] == pytest.approx(
        net(model).held_out(folds(model, 4), [trial])[0], abs=3e-5
    )


@pytest.mark.parametrize("model", ["linear", "logistic"])
def test_a_far_value_and_a_lone_level_are_held_out_like_any_other(model):
    rows = TABLE[:3000].astype({"age": float})
    rows.loc[17, ["age", "lapsed"]], rows.loc[:1, "city"], rows.loc[:1, "lapsed"] = (
        (1e9, 1),
        "Solo",
        [0, 1],
    )
    asked = ROLES[model] | {"features": ["age", "city"]}
    own, x, y = (
        folds_of(model, rows, 3000, 3, **asked),
        indicators(rows[["age", "city"]]),
        rows[asked["target"]],
    )
    held, others = own == own[17], x[own != own[17]]
    slope = Full.of(model, others.loc[:, others.any()], y[~held]).estimates[1]
    [trial] = fit(model, rows, **asked, cv=3).to_dict()["selection"]
    far = (
        np.log(2 * np.pi * np.e * (1e9 * slope) ** 2 / 3000) / 2
        if model == "linear"
        else -1e9 * slope / 3000
    )
    assert trial["held_out_loss"] == pytest.approx(far, rel=0.01)


@pytest.mark.parametrize(
    ("model", "roles"), [("gamma", {"target": "cost"}), ("multinomial", {"target": "cover"})]
)
def test_the_loss_and_its_error_are_the_likelihoods_fold_by_fold(model, roles):
    features, own = (
        ["age", "member", "noise0"],
        folds_of(model, TABLE, len(TABLE), 3, **roles, features="age"),
    )
    ours = fit(model, TABLE, **roles, features=features, cv=3, size=2000)
    x, y, losses = indicators(TABLE[features]), TABLE[roles["target"]], np.empty(len(TABLE))
    for held in (own == fold for fold in range(3)):
        predictor = x[held].to_numpy() @ Full.of(model, x[~held], y[~held]).estimates.T
        if model == "gamma":
            losses[held] = -stats.gamma.logpdf(
                y[held], 1 / ours.dispersion, scale=np.exp(predictor) * ours.dispersion
            )
        else:
            logits, codes = (
                np.pad(predictor, [(0, 0), (1, 0)]),
                np.searchsorted(ours.classes, y[held]),
            )
            losses[held] = (
                np.logaddexp.reduce(logits, axis=1) - logits[np.arange(len(codes)), codes]
            )
    [trial] = ours.to_dict()["selection"]
    assert trial["held_out_loss"] == pytest.approx(losses.mean(), abs=3e-4)
    assert trial["std_error"] == pytest.approx(
        stats.sem([losses[own == k].mean() for k in range(3)]), rel=0.05
    )


@pytest.mark.parametrize("model", ["linear", "logistic"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_cluster_is_held_out_whole(model):
    """Every row has copies, so by rows the folds would flatter a model of noise."""
    rng = np.random.default_rng(0)
    rows = TABLE[:150].assign(y=rng.integers(0, 2, 150), person=range(150))
    rows[names := [f"x{n}" for n in range(30)]] = rng.standard_normal((150, 30))
    asked = {
        "target": "y",
        "features": names,
        "l1": "auto",
        "size": None if model == "linear" else 1500,
    }
    by_row, by_person = (
        fit(model, rows.loc[rows.index.repeat(20)], cluster=c, **asked).to_dict()
        for c in (None, "person")
    )
    assert by_row["zeros"] < 5
    assert by_person["zeros"] > 20


@pytest.mark.parametrize("model", ["linear", "poisson", "gamma"])
def test_stored_merged_and_streamed_summaries_choose_without_a_scan(tmp_path, model):
    write_parts(TABLE, tmp_path / "rows", 3)
    asked, files = options(model, cv=5), sorted((tmp_path / "rows").iterdir())
    direct, stream = fit(model, files, l1="auto", **asked).to_dict(), summarize(model, **asked)
    for number, file in enumerate(files):
        summarize(model, file, seed=number, out=tmp_path / f"part-{number}", **asked)
        stream.update(file)
    best, fixed = chosen(direct), {"l1": chosen(direct)["l1"]}
    for summary in (merge(tmp_path / "part-*"), stream):
        for found in (
            chosen(fit(model, summary, **own).to_dict()) for own in ({"l1": "auto"}, fixed)
        ):
            assert abs(found["held_out_loss"] - best["held_out_loss"]) < 0.1 * best["std_error"]


@pytest.mark.filterwarnings("ignore:The classes are separated")
def test_a_ridge_is_chosen_for_very_many_levels():
    table, asked = (
        shops(30_000),
        {"target": "y", "features": ["price", "store", "till"], "l2": "auto"},
    )
    ours, exact = (
        fit("logistic", table, size=size, **asked).to_dict() for size in (4000, len(table))
    )
    best, truths = chosen(ours), exact["selection"]
    true = min(truths, key=lambda trial: abs(np.log(trial["l2"] / best["l2"])))
    assert true["held_out_loss"] < chosen(exact)["held_out_loss"] + 0.1 * best["std_error"]
    assert abs(best["held_out_loss"] - true["held_out_loss"]) < 0.3 * best["std_error"]
    assert ours["accuracy"]["converged"]


def test_a_grid_shares_its_scans():
    grid = [{"l1": l1, "l2": l2} for l1 in (0, 0.003, 0.03) for l2 in (0.001, 0.1)]
    given, rows = jobs.arguments(TABLE, options("logistic") | {"model": "logistic"})
    fits, alone = (
        jobs.fit_each(given, grid, rows),
        [fit("logistic", TABLE, **options("logistic", **own)) for own in grid],
    )
    assert fits[0].to_dict()["scans"] == max(own.to_dict()["scans"] for own in alone)
    for shared, own in zip(fits, alone, strict=True):
        assert_allclose(shared.estimates, own.estimates, rtol=1e-9)


def test_a_nightly_window_chooses_its_penalty_and_still_gates(coresets, tmp_path):
    for day, rows in enumerate((TABLE[:5000], TABLE[5000:].assign(lapsed=1 - TABLE.lapsed)), 1):
        write_parts(rows, tmp_path / f"2024-03-0{day}")
    (tmp_path / "job.toml").write_text(
        'model = "logistic"\ntarget = "lapsed"\nfeatures = ["age", "city", "noise*"]\nl1 = "auto"\n'
        'size = 2000\ninput = "{date}"\nstore = "store"\nwindow_days = 2\nmax_coefficient_shift = 3'
    )
    first, second = (
        coresets("nightly", tmp_path / "job.toml", date=f"2024-03-0{day}") for day in (1, 2)
    )
    assert (first.status, second.status) == (0, 3)
    assert "Held-out loss over 5 folds" in second.out


@pytest.mark.parametrize(
    ("model", "asked", "message"),
    [
        ("logistic", {"l1": 0.1, "prior": "flat"}, "sets the prior"),
        ("logistic", {"l1": 0.1, "posterior": "mcmc"}, "cannot draw"),
        ("logistic", {"l1": "best"}, "a valid number or 'auto'"),
        ("logistic", {"l1": -1}, "cannot be -1"),
        ("logistic", {"cv": 1}, "cannot be 1"),
        ("logistic", {"cv": 5, "method": "lewis"}, "Cross-validation needs"),
        ("logistic", {"cv": 5, "cluster": "member"}, "too few clusters"),
        ("linear", {"l2": "auto", "method": "srht"}, "Cross-validation needs"),
        ("linear", {"l1": "auto", "features": "member", "where": "member"}, "is constant"),
        ("linear", {"l1": 1, "draws": 100}, "no posterior"),
    ],
)
def test_refusals(model, asked, message):
    with pytest.raises(InputError, match=message):
        fit(model, TABLE, **options(model, **asked))


@pytest.mark.parametrize("model", ["linear", "logistic"])
def test_a_summary_needs_the_folds_that_are_asked_of_it(model):
    with pytest.raises(InputError, match="no sums for 5 folds"):
        fit(model, summarize(model, TABLE, **options(model)), l1="auto")
    with pytest.raises(InputError, match="cannot change"):
        fit(model, summarize(model, TABLE, **options(model, cv=3)), cv=4)
    with pytest.raises(InputError, match="is for regressions"):
        fit("network", TABLE[NOISE], l1="auto")


@pytest.mark.spark
@pytest.mark.parametrize("model", ["linear", "poisson"])
def test_spark_gives_the_same_folds_and_clusters(session, tmp_path, model):
    """The model is wide enough for its sums to travel as triangles."""
    table = TABLE.assign(city=(TABLE.index % 140).astype(str), home=TABLE.index // 7)
    rows, asked = (
        write_parts(table, tmp_path / "rows", 3),
        options(model, l2="auto", cluster="home"),
    )
    inline, on_spark = (fit(model, rows, engine=engine, **asked) for engine in ("inline", "spark"))
    assert inline.to_dict() == on_spark.to_dict()
    computed = fit(model, session.read.parquet(str(rows)).repartition(2), **asked)
    assert computed.to_dict()["clusters"] == table.home.nunique()
    losses = (chosen(own.to_dict())["held_out_loss"] for own in (computed, inline))
    assert next(losses) == pytest.approx(next(losses), abs=1e-3)

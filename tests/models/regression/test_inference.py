"""Statistics, tests of terms, and robust and clustered errors, against statsmodels."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from patsy import bs
from scipy import stats

from benchmarks.families import Full, indicators, robust
from coresets import fit, load, merge, summarize
from coresets.errors import InputError
from coresets.models.glm import anchored
from coresets.summaries import clusters
from tests.tables import homes, noted, policies, shops, write_parts

pytestmark = pytest.mark.filterwarnings("ignore:The counts are overdispersed")
FEATURES = ["age", "income", "member", "city"]
ROLES = {
    "linear": {"target": "cost"},
    "poisson": {"target": "claims", "exposure": "years"},
    "gamma": {"target": "cost", "offset": "years"},
    "tweedie": {"target": "paid", "exposure": "years"},
    "probit": {"target": "lapsed"},
    "logistic": {"target": "sales", "trials": "quotes", "offset": "years"},
    "multinomial": {"target": "cover"},
}
models = pytest.mark.parametrize("model", ROLES)


def households(rows):
    """Those of one ``home`` are alike in age and in cost, and ``w`` is unrelated to either."""
    rng, table = np.random.default_rng(5), policies(rows).query("quotes > 0")
    rank = np.argsort(np.argsort(table.age // 10 * 1e9 + table.cost.to_numpy()))
    home = np.char.add("h", (rank.to_numpy() // 12).astype(str))
    return table.assign(home=home, w=rng.lognormal(5, 0.7, len(table))).reset_index(drop=True)


TABLE = households(12_000)


def options(model, **more):
    size = {} if model == "linear" else {"size": 2000}
    return ROLES[model] | {"features": FEATURES} | size | more


@cache
def full(model, errors=None, features=tuple(FEATURES)):
    roles, y = ROLES[model], TABLE[ROLES[model]["target"]]
    y = np.column_stack([y, TABLE.quotes - y]) if "trials" in roles else y
    added = {name: TABLE[roles[name]] for name in ("offset", "exposure") if name in roles}
    kind = {None: {}, "robust": robust(), "clustered": robust(TABLE.home)}[errors]
    return Full.of(model, indicators(TABLE[list(features)]), y, errors=kind, **added)


def assert_tests_match(ours, theirs, tolerance=0.005):
    assert theirs.error_gap(ours) < tolerance
    for term, test in ours.to_dict()["terms"].items():
        wald = theirs.wald(term)
        assert test["statistic"] == pytest.approx(wald.statistic, rel=2 * tolerance, abs=0.01)
        assert test["degrees_of_freedom"] == wald.df_denom


@models
@pytest.mark.parametrize("is_whole", [False, True])
def test_the_table_and_the_statistics(tmp_path, model, is_whole):
    more = {"size": len(TABLE)} if is_whole and model != "linear" else {}
    fit(model, write_parts(TABLE, tmp_path / "rows", 3), **options(model, **more)).save(
        tmp_path / "fit"
    )
    ours, theirs = load(tmp_path / "fit"), full(model)
    assert_tests_match(ours, theirs)
    record, table, expected = ours.to_dict(), ours.table(), theirs.statistics()
    assert list(record["terms"]) == FEATURES
    assert {key: record["statistics"][key] for key in expected} == pytest.approx(expected, rel=2e-4)
    assert not record["statistics"]["estimated"]
    assert_allclose(table.z, np.ravel(theirs.result.tvalues.T), rtol=0.005, atol=0.01)
    assert_allclose(table.p_value, np.ravel(theirs.result.pvalues.T), rtol=0.01, atol=1e-3)
    entries = record["coefficients"]
    name, entry = (
        ("full: age", entries["full"]["age"]) if "classes" in record else ("age", entries["age"])
    )
    assert table.loc[name].replace(np.nan, None).to_dict() == entry


def test_least_squares_has_t_and_f_tests():
    rows = TABLE[:40]
    ours = fit("linear", rows, **options("linear")).to_dict()
    result = Full.of("linear", indicators(rows[FEATURES]), rows.cost).result
    assert [own["p_value"] for own in ours["coefficients"].values()] == pytest.approx(
        result.pvalues
    )
    levels = np.eye(len(result.params))[4:]
    assert ours["terms"]["city"]["p_value"] == pytest.approx(result.f_test(levels).pvalue)


def test_a_formulas_term_has_all_of_a_splines_columns():
    ours = fit("poisson", TABLE, formula="claims ~ bs(age, df=4) + city*member")
    terms = ours.to_dict()["terms"]
    counts = {name: test["degrees_of_freedom"] for name, test in terms.items()}
    assert counts == {"bs(age, df=4)": 4, "city": 3, "member": 1, "member:city": 3}
    x = indicators(TABLE[["city", "member"]])
    x = x.join(x.filter(like="city=").mul(x.member, axis=0).add_prefix("member:"))
    x[[f"bs[{n}]" for n in range(4)]] = bs(TABLE.age.to_numpy(), df=4)
    wald = Full.of("poisson", x, TABLE.claims).wald("bs")
    test = terms["bs(age, df=4)"]
    assert test["statistic"] == pytest.approx(wald.statistic, rel=1e-4)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(test["statistic"], 4), abs=0)


@pytest.mark.parametrize("model", ["linear", "poisson", "logistic", "gamma"])
def test_frequency_weights_give_the_statistics_of_repeated_rows(model):
    rows = TABLE[:1500].assign(w=np.resize([1, 3, 2], 1500))
    asked = options(model, size=None)
    weighted, repeated = (
        fit(model, rows, weight="w", **asked),
        fit(model, rows.loc[rows.index.repeat(rows.w)], **asked),
    )
    assert weighted.to_dict()["statistics"] == pytest.approx(repeated.to_dict()["statistics"])


@pytest.mark.parametrize("scale", [1e-3, 1, 1e7])
@pytest.mark.parametrize("model", ["poisson", "tweedie"])
def test_the_likelihood_holds_for_counts_and_amounts_of_any_size(model, scale):
    rng, rows = np.random.default_rng(0), TABLE[:3000]
    mean = (20 + scale) * np.exp(rows.age / 100)
    y = rng.poisson(mean) if model == "poisson" else scale * rng.gamma(50, np.exp(rows.age / 100))
    ours = fit(model, rows.assign(y=y), target="y", features="age", size=500)
    theirs, found = Full.of(model, indicators(rows[["age"]]), y), ours.to_dict()["statistics"]
    assert found["log_likelihood"] == pytest.approx(theirs.result.llf, rel=1e-4)
    assert found["null_deviance"] == pytest.approx(theirs.result.null_deviance, rel=1e-6)


@models
@pytest.mark.parametrize("errors", ["robust", "clustered"])
def test_robust_and_clustered_errors(tmp_path, monkeypatch, model, errors):
    monkeypatch.setattr(anchored, "LEAST_CELLS_TO_SPARE", 0)
    asked = {"errors": "robust"} if errors == "robust" else {"cluster": "home"}
    rows = write_parts(TABLE, tmp_path / "rows", 3)
    size = {} if model == "linear" else {"size": 5000}
    ours, plain = (fit(model, rows, **options(model, **size, **more)) for more in (asked, {}))
    assert_tests_match(ours, full(model, errors))
    record = ours.to_dict()
    assert (record["errors"], record.get("clusters", 0) in (0, TABLE.home.nunique())) == (
        errors,
        True,
    )
    takes_a_scan = errors == "clustered" or model == "linear"
    assert record["scans"] == plain.to_dict()["scans"] + takes_a_scan
    assert_allclose(np.sqrt(np.diag(ours.covariance)), ours.std_errors.ravel())


def test_clusters_that_outgrow_memory_take_more_scans_and_change_nothing(tmp_path, monkeypatch):
    rows, asked = write_parts(TABLE, tmp_path / "rows", 3), options("linear", cluster="home")
    at_once = fit("linear", rows, **asked)
    monkeypatch.setattr(clusters, "MOST_VALUES", 2000)
    in_turn = fit("linear", rows, **asked)
    assert in_turn.to_dict()["scans"] > at_once.to_dict()["scans"] + 1
    assert in_turn.to_dict()["clusters"] == TABLE.home.nunique()
    assert_allclose(in_turn.std_errors, at_once.std_errors, rtol=1e-10)


@pytest.mark.parametrize(
    "spelt",
    [
        lambda code: code,
        lambda code: code + 0.5,
        lambda code: code + 2**60,
        lambda code: pd.Categorical(code),
        lambda code: pd.Timestamp("2020-01-01") + pd.to_timedelta(code, "D"),
    ],
    ids=["whole", "fractional", "long", "categorical", "date"],
)
@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_any_values_can_name_the_clusters(tmp_path, spelt, kind):
    table = TABLE.assign(home=spelt(pd.factorize(TABLE.home)[0]))
    getattr(table, f"to_{kind}")(path := tmp_path / f"rows.{kind}", index=False)
    ours = fit("linear", path, **options("linear", cluster="home"))
    assert full("linear", "clustered").error_gap(ours) < 1e-8


def test_the_cluster_is_no_feature_unless_named_and_rows_without_one_are_counted():
    table = TABLE[["cost", "age", "home"]].assign(home=TABLE.home.where(TABLE.index >= 7))
    ours = fit("linear", table, target="cost", cluster="home")
    assert (ours.names, ours.to_dict()["missing"]) == (["(intercept)", "age"], {"home": 7})
    assert len(ours.predict(table[["age"]])) == len(table)
    by_age = fit("linear", table, target="cost", features="age", cluster="age")
    theirs = Full.of("linear", indicators(table[["age"]]), table.cost, errors=robust(table.age))
    assert theirs.error_gap(by_age) < 1e-8
    assert_allclose(by_age.table().p_value, theirs.result.pvalues)


@pytest.mark.parametrize("model", ["linear", "poisson", "gamma"])
@pytest.mark.parametrize("scale", [1e-9, 1])
def test_sampling_and_precision_weights_may_have_any_scale(model, scale):
    roles, x = ROLES[model], indicators(TABLE[FEATURES])
    added = {name: TABLE[roles[name]] for name in ("offset", "exposure") if name in roles}
    added["weights" if model == "linear" else "var_weights"] = TABLE.w
    theirs = Full.of(model, x, TABLE[roles["target"]], errors=robust(), **added)
    rows, asked = TABLE.assign(w=scale * TABLE.w), options(model)
    ours = fit(model, rows, weight="w", errors="robust", **asked)
    assert theirs.distance(ours) < 0.1
    assert theirs.error_gap(ours) < 0.01
    assert ours.to_dict()["weight_kind"] == "precision"
    assert ("log_likelihood" in ours.to_dict()["statistics"]) == (model != "gamma")
    assert not noted(ours, "scale them")


@models
@pytest.mark.parametrize("more", [{}, {"l1": "auto"}], ids=str)
def test_no_model_depends_on_the_scale_of_sampling_weights(model, more):
    """Other weights give the rows other ids, so all are kept, and folds go by cluster."""
    size = {} if model == "linear" else {"size": len(TABLE)}
    asked = options(model, weight="w", cluster="home", **size, **more)
    one, other = (fit(model, TABLE.assign(w=scale * TABLE.w), **asked) for scale in (1, 1e-7))
    pd.testing.assert_frame_equal(one.table(), other.table(), rtol=0.01, atol=1e-3)
    assert ("aic" in other.to_dict()["statistics"]) == (model not in ("gamma", "tweedie"))


def test_even_precisions_leave_a_multinomials_robust_errors_as_they_are():
    asked = options("multinomial", weight="w", weight_kind="precision", errors="robust")
    ours = fit("multinomial", TABLE.assign(w=7.0), **asked)
    assert_tests_match(ours, full("multinomial", "robust"))


def test_clusters_can_be_folded_and_can_serve_the_folds_alone():
    table = TABLE.assign(home=TABLE.home.where(TABLE.index % 2 > 0, TABLE.home.str.upper()))
    ours = fit("linear", table, **options("linear", cluster="home", fold="home"))
    assert ours.to_dict()["clusters"] == TABLE.home.nunique()
    by_model = fit("linear", TABLE, **options("linear", cluster="home", errors="model", cv=3))
    assert fit("linear", by_model).to_dict()["selection"] == by_model.to_dict()["selection"]


@pytest.mark.parametrize("model", ["linear", "logistic"])
@pytest.mark.parametrize("errors", [None, "robust", "clustered"])
def test_an_absorbed_category(model, errors):
    table = shops(16_000, 1050).assign(day=lambda rows: rows.index % 400)
    table["store"] = table.store.where(
        table.index % 2 > 0, "s" + (table.index // 2 % 1050).astype(str)
    )
    table["y"] = (table.spent > table.groupby("store").spent.transform("median")).astype(int)
    target, features = "spent" if model == "linear" else "y", ["price", "store", "till"]
    asked = {None: {}, "robust": {"errors": "robust"}, "clustered": {"cluster": "day"}}[errors]
    ours = fit(model, table, target=target, features=features, **asked)
    x = indicators(table[features])[ours.names].to_numpy()
    predictor = x @ ours.estimates
    mean = predictor if model == "linear" else stats.logistic.cdf(predictor)
    gradients, (n, k) = x * (table[target].to_numpy() - mean)[:, None], x.shape
    curvature = np.full(n, 1.0) if model == "linear" else mean * (1 - mean)
    covariance = bread = np.linalg.inv(x.T @ (x * curvature[:, None]))
    if errors:
        sums = gradients if errors == "robust" else gradients.reshape(-1, 400, k).sum(axis=0)
        factor = len(sums) / (len(sums) - 1) * (n - 1) / (n - k)
        covariance = factor * bread @ (sums.T @ sums) @ bread
    elif model == "linear":
        covariance = bread * np.sum(gradients[:, 0] ** 2) / (n - k)
    assert_allclose(ours.std_errors, np.sqrt(np.diag(covariance)), rtol=1e-4)
    own, test = np.char.startswith(ours.names, "store="), ours.to_dict()["terms"]["store"]
    if errors == "clustered":
        assert (test["statistic"], test["p_value"]) == (None, None)
    else:
        wald = ours.estimates[own] @ np.linalg.solve(covariance[own][:, own], ours.estimates[own])
        assert test["statistic"] == pytest.approx(wald, rel=0.005)


@pytest.mark.parametrize("model", ["tweedie", "logistic", "multinomial"])
def test_merged_and_streamed_summaries_keep_robust_errors_and_statistics(tmp_path, model):
    asked, parts = options(model, errors="robust"), np.array_split(np.arange(len(TABLE)), 3)
    stream = summarize(model, **asked)
    for number, rows in enumerate(parts):
        summarize(model, TABLE.iloc[rows], **asked).save(tmp_path / str(number))
        stream.update(TABLE.iloc[rows])
    theirs = full(model, "robust")
    for summary in (merge(*sorted(tmp_path.iterdir())), stream):
        ours = fit(model, summary)
        assert theirs.error_gap(ours) < 0.02
        found, expected = ours.to_dict()["statistics"], theirs.statistics()
        assert found["estimated"]
        assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.002)
        assert fit(model, summary, errors="model").to_dict()["errors"] == "model"


@pytest.mark.parametrize("prior", [None, "normal"])
def test_a_separated_level_keeps_a_wide_robust_error(prior):
    table = TABLE.assign(lapsed=TABLE.lapsed.where(TABLE.city != "Apia", 0))
    asked = {"target": "lapsed", "features": "city", "baseline": "city=Oslo", "prior": prior}
    with pytest.warns(UserWarning, match="separated"):
        plain, sandwich = (fit("logistic", table, errors=e, **asked) for e in ("model", "robust"))
    assert sandwich.table().std_error["city=Apia"] > 0.4 * plain.table().std_error["city=Apia"]


def test_few_clusters_draw_warnings_and_test_no_long_term():
    with pytest.warns(UserWarning, match=r"only 4 clusters|is a single cluster") as caught:
        ours = fit("linear", TABLE, target="cost", features="age,city,cover", cluster="city")
    assert len(caught) == 2
    assert ours.to_dict()["terms"]["age"]["p_value"] > 0
    with pytest.warns(UserWarning, match="only 2 clusters"):
        ours = fit("poisson", TABLE, target="claims", features="city", cluster="member")
    assert ours.to_dict()["terms"]["city"]["statistic"] is None
    assert "no test" in repr(ours)


@pytest.mark.parametrize(
    ("model", "asked", "message"),
    [
        ("linear", {"errors": "robust", "method": "countsketch"}, "Use `?method='?qr"),
        ("probit", {"cluster": "home", "method": "uniform"}, "anchored"),
        ("probit", {"errors": "robust", "posterior": "mcmc"}, "cannot draw"),
        ("probit", {"cluster": "lapsed"}, "is the target"),
        ("probit", {"cluster": "hom"}, "no column 'hom'"),
        ("linear", {"cluster": "one"}, "one value only"),
        ("linear", {"errors": "hc3"}, "cannot be 'hc3'"),
    ],
)
def test_refusals(model, asked, message):
    with pytest.raises(InputError, match=message):
        fit(model, TABLE.assign(one=1), **options(model, **asked))


@pytest.mark.parametrize(
    ("model", "kept", "asked"),
    [
        ("linear", {}, {"errors": "robust"}),
        ("probit", {}, {"errors": "robust"}),
        ("probit", {"cluster": "home"}, {}),
    ],
)
def test_a_summary_without_the_sums_says_so(model, kept, asked):
    summary = summarize(model, TABLE, **options(model, **kept))
    with pytest.raises(InputError, match="summed over the rows"):
        fit(model, summary, **asked)
    assert fit(model, summary, errors="model").to_dict()["errors"] == "model"


class TestSmallerModels:
    @models
    @pytest.mark.parametrize("asked", [{"exclude": "member"}, {"features": "age,member"}], ids=str)
    @pytest.mark.filterwarnings("ignore:The fit is not close")
    def test_it_is_about_as_far_off_as_it_says(self, tmp_path, model, asked):
        summarize(model, TABLE, **options(model)).save(tmp_path / "summary")
        ours = fit(model, tmp_path / "summary", **asked)
        kept = ("age", "income", "city") if "exclude" in asked else ("age", "member")
        theirs, record = full(model, features=kept), ours.to_dict()
        assert record["left_out"] == [name for name in FEATURES if name not in kept]
        assert record["accuracy"]["measured"] == (model == "linear")
        assert theirs.distance(ours) < max(2.5 * record["accuracy"]["distance"], 1e-8) < 2
        deviance = theirs.statistics()["deviance"]
        assert record["statistics"]["deviance"] == pytest.approx(deviance, rel=0.002)
        assert len(ours.predict(TABLE[[*kept, "years"]])) == len(TABLE)

    def test_its_folder_keeps_every_feature_for_later(self, tmp_path):
        whole = fit("poisson", TABLE, **options("poisson"))
        fit("poisson", whole, exclude="city", scans=1, rows=True, out=tmp_path / "small")
        assert fit("poisson", tmp_path / "small").names == ["(intercept)", *FEATURES[:3]]
        again = fit("poisson", tmp_path / "small", features="*")
        assert_allclose(again.estimates, whole.estimates, rtol=1e-6)
        assert "city" not in pd.read_parquet(tmp_path / "small/coreset.parquet")
        more = merge(tmp_path / "small").update(policies(3000, seed=1))
        assert fit("poisson", more).names == ["(intercept)", *FEATURES[:3]]
        other = summarize("poisson", policies(3000, seed=1), **options("poisson"))
        with pytest.raises(InputError, match="Give `exclude`"):
            merge(tmp_path / "small", other)

    @pytest.mark.parametrize(
        ("exclude", "left"),
        [
            ("bs(age, df=4)", "log(income)*city"),
            ("bs(age,df=4)", "log(income)*city"),
            ("age", "log(income)*city"),
            ("income", "bs(age, df=4) + city"),
            ("log(income):city", "bs(age, df=4) + log(income) + city"),
        ],
    )
    def test_a_formula_loses_a_term_or_all_that_a_column_gives(self, exclude, left):
        summary = summarize("linear", TABLE, formula="cost ~ bs(age, df=4) + log(income)*city")
        ours, direct = (
            fit("linear", summary, exclude=exclude),
            fit("linear", TABLE, formula=f"cost ~ {left}"),
        )
        pd.testing.assert_frame_equal(ours.table(), direct.table())
        rows = TABLE.drop(columns=exclude, errors="ignore")
        assert ours.evaluate(rows)["metrics"] == pytest.approx(
            direct.evaluate(rows)["metrics"], abs=1e-6
        )

    @pytest.mark.parametrize("exclude", ["store", "price"])
    @pytest.mark.filterwarnings("ignore::UserWarning")
    @pytest.mark.parametrize(("model", "target"), [("linear", "spent"), ("logistic", "y")])
    def test_beside_an_absorbed_category(self, model, target, exclude):
        table = shops(30_000)[["price", "store", "till", target]]
        summary = summarize(model, table, target=target, size=None if model == "linear" else 4000)
        ours = fit(model, summary, exclude=exclude)
        whole = {} if model == "linear" else {"size": len(table)}
        direct = fit(model, table, target=target, exclude=exclude, **whole)
        gaps = (ours.estimates - direct.estimates) / direct.std_errors
        # Once rows are read again, the sampling error is too small to be all of the error.
        least = 1e-6 if model == "linear" else 1e-3
        assert np.sqrt(np.mean(gaps**2)) < max(2.5 * ours.to_dict()["accuracy"]["distance"], least)

    @pytest.mark.filterwarnings("ignore::UserWarning")
    def test_absorbed_levels_do_not_hide_what_a_feature_was_worth(self):
        """Without a prior, a level that a fold leaves with one class has an unbounded loss."""
        table, asked = shops(20_000), {"target": "y", "cv": 3, "prior": "normal"}
        whole = fit("logistic", table, features="price,store,till", size=3000, **asked)
        ours = fit("logistic", whole, exclude="till", prior="normal")
        exact = fit("logistic", table, features="price,store", size=len(table), **asked)
        [found], [true] = (own.to_dict()["selection"] for own in (ours, exact))
        assert abs(found["held_out_loss"] - true["held_out_loss"]) < 0.1 * true["std_error"]
        gaps = np.abs(ours.estimates - exact.estimates) / exact.std_errors
        assert gaps.max() < 3 * ours.to_dict()["accuracy"]["worst_distance"]

    def test_a_name_that_is_no_feature_is_pointed_out(self):
        ours = fit("linear", summarize("linear", TABLE, **options("linear")), exclude="incom")
        assert noted(ours, "'incom' is no feature here. Did you mean 'income'")

    def test_refusals(self):
        with pytest.raises(InputError, match="'age:city' is measured from 'age'"):
            fit(
                "linear",
                summarize("linear", TABLE, formula="cost ~ age*city"),
                features="city,age:city",
            )
        with pytest.raises(InputError, match="No feature of the summary is left"):
            fit("linear", summarize("linear", TABLE, **options("linear")), exclude="*")
        with pytest.raises(InputError, match="cannot change"):
            fit("network", summarize("network", TABLE[["age", "income", "cost"]]), exclude="age")


def test_a_means_interval_has_the_clusters_degrees_of_freedom():
    table = homes(300).assign(group=np.arange(300) % 5)
    with pytest.warns(UserWarning, match="clusters"):
        fitted = fit("linear", table, formula="y ~ age", cluster="group")
    ends = fitted.table().loc["(intercept)", ["lower", "upper"]]
    assert_allclose(fitted.interval({"age": [0]}, noise=False)[0], ends)
    drawn = np.quantile(fitted.sample(100_000, seed=0)[0][:, 0], [0.025, 0.975])
    assert np.ptp(drawn) == pytest.approx(np.ptp(ends), rel=0.03)

"""Far values, long tails and near twins. Each oracle is a fit with no prior."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import logit

from benchmarks.families import most_likely_classes
from benchmarks.reference import column, maximum_likelihood
from benchmarks.unkind import WAYS, fitted
from coresets import ConvergenceError, fit, load
from coresets.sklearn import LogisticRegression
from coresets.solvers import newton
from tests.tables import full_data, people, shops

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = 30_000


def labelled(logits, seed=1, **columns):
    noise = np.random.default_rng(seed).logistic(size=len(logits))
    return pd.DataFrame(columns).assign(y=(logits + noise > 0).astype(int))


def statsmodels(table, change=None):
    """The slopes of the columns, by way of the tamer ones that are ``table @ change``."""
    x = table.drop(columns="y").astype(float)
    change = np.eye(x.shape[1]) if change is None else np.array(change, float)
    tame = x.to_numpy() @ change
    with np.errstate(over="ignore"):
        found = sm.Logit(table.y, sm.add_constant(tame - np.median(tame, axis=0))).fit(disp=0)
    errors = np.diag(change @ found.cov_params().iloc[1:, 1:].to_numpy() @ change.T) ** 0.5
    return pd.DataFrame({"estimate": change @ found.params[1:], "std_error": errors}, x.columns)


def years():
    year = np.random.default_rng(0).integers(1995, 2015, ROWS)
    table = labelled(1 - 0.02 * (year - 2004) ** 2, year=year, square=year**2)
    return table, statsmodels(table, [[1, -4008], [0, 1]])


def stray(value=999_999, rows=ROWS):
    """The far row is on the right side, so it adds nothing to the likelihood."""
    x = np.append(np.random.default_rng(0).standard_normal(rows - 1), value)
    table = labelled(x - 1, x=x)
    return table, statsmodels(table[:-1])


def amounts():
    amount = np.random.default_rng(0).lognormal(0, 3, ROWS)
    table = labelled(amount / 5 - 2, amount=amount)
    return table, statsmodels(table[table.amount < 500])


def stays():
    rng = np.random.default_rng(0)
    start, length = rng.uniform(1.70e9, 1.73e9, ROWS), rng.exponential(600, ROWS)
    table = labelled(length / 600 - 1, start=start, end=start + length)
    return table, statsmodels(table, [[1e-7, -1], [0, 1]])


def assert_found(model, full, within=0.2):
    for key, limit in {"estimate": within, "std_error": 0.05}.items():
        gaps = (column(model, key)[full.index] - full[key]) / full.std_error
        assert gaps.abs().max() < limit, key


def said(model, kind, words):
    return [text for text in model[kind] if words in text]


cases = pytest.mark.parametrize("case", [years, stray, amounts, stays])


@cases
@pytest.mark.parametrize("way", WAYS)
def test_the_default_fit_is_the_most_likely(case, way):
    table, full = case()
    model = fitted("logistic", table, way, target="y", size=4000).to_dict()
    assert_found(model, full)
    assert model["warnings"] == []
    assert model["accuracy"]["converged"] == (way == "direct")


@cases
def test_a_named_prior_is_obeyed(coresets, case):
    table, _ = case()
    model = coresets.fit(table, prior="normal")
    assert full_data(table, prior_scale=2.5).distance(column(model)) < 0.1


def test_an_estimator_has_no_prior_unless_it_is_named():
    table, full = stray()
    found = LogisticRegression().fit(table[["x"]], table.y)
    assert found.coef_[0, 0] == pytest.approx(full.estimate.x, abs=0.2 * full.std_error.x)
    assert LogisticRegression(prior_scale=2).fit(table[["x"]], table.y).coef_[0, 0] < 0.01


def test_a_fit_with_a_far_row_samples_exports_and_reopens(coresets):
    table, full = stray()
    assert_found(
        coresets.fit(table, prior="flat", posterior="mcmc", draws=1500, rows=True), full, within=0.3
    )
    rows = pd.read_parquet(coresets.out / "coreset.parquet").query("x < 100")
    refit = sm.GLM(
        rows.y, sm.add_constant(rows.x), sm.families.Binomial(), var_weights=rows.coreset_weight
    )
    assert refit.fit().params.x == pytest.approx(full.estimate.x, abs=0.2 * full.std_error.x)
    mode = column(coresets.fit(table, rows=True)).to_numpy()
    assert np.abs(load(coresets.out).log_density(mode)[1]).max() < 0.1


def test_a_kind_table_draws_no_warning(coresets):
    table = people(ROWS)
    model = coresets.fit(table)
    assert (model["warnings"], model["notices"]) == ([], [])
    assert full_data(table).distance(column(model)) < 0.01


def test_a_number_that_levels_determine_aliases_one_of_them_beside_a_separated_level(coresets):
    grade = np.random.default_rng(0).choice(12, ROWS, p=np.append(0.002, np.full(11, 0.998 / 11)))
    table = labelled(grade / 3 - 3, years=grade, grade=np.char.add("g", (grade + 1).astype(str)))
    table = table.assign(grade=table.grade.replace("g1", "none"), y=table.y * (grade > 0))
    model = coresets.fit(table)
    assert len(model["aliased"]) == 1
    assert full_data(table).distance(column(model)) < 0.1


def test_a_strong_effect_of_a_level_is_not_shrunk(coresets):
    kind = np.repeat(list("abcde"), [ROWS, 200, 200, 200, 200])
    table = pd.DataFrame({"kind": kind, "y": (np.arange(len(kind)) % 2 == 0) & (kind != "a")})
    table.loc[:2, "y"] = True
    full = maximum_likelihood(table[["kind"]], table.y, "binomial")
    assert_found(coresets.fit(table), full)


@pytest.mark.parametrize(("effect", "rows"), [(-1.2, 150), (-5, 600)])
def test_a_long_category_does_not_draw_its_baseline_towards_the_other_levels(effect, rows):
    codes = np.repeat(np.arange(100), rows)
    table = pd.DataFrame({"shop": np.char.add("s", codes.astype(str))})
    table["y"] = np.arange(len(codes)) % 150 < 150 / (1 + np.exp(-effect * (codes == 0)))
    full = maximum_likelihood(table[["shop"]], table.y, "binomial", steps=8)
    assert_found(fit("logistic", table, target="y").to_dict(), full)


@pytest.mark.parametrize("size", [None, 500], ids=["whole", "sampled"])
@pytest.mark.parametrize("value", [2e9, 2e12, 2e15, 3.4e38])
def test_one_vast_value_on_the_right_side_changes_nothing(coresets, value, size):
    table, full = stray(value, rows=2000)
    model = coresets.fit(table, size=size)
    assert_found(model, full, within=0.05)
    assert (model["accuracy"]["converged"], model["warnings"]) == (True, [])
    assert said(model, "notices", "'x' is mostly")


def classes_with(far_rows):
    """Three classes that depend on x. Each far row is a value of x and its class."""
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, ROWS))
    y = np.argmax(np.outer(x, [0, -0.3, 0.2]) + rng.gumbel(size=(ROWS, 3)), axis=1)
    x[: len(far_rows)], y[: len(far_rows)] = zip(*far_rows, strict=True)
    return pd.DataFrame({"x": x, "z": z, "y": y})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "far_rows",
    [
        [(-3e9, 1), (4.6e8, 2), (-2e13, 1), (-2e12, 2)],
        [(2e4, 1), (3.5e6, 2), (1.8e13, 2)],
        [(4.7e14, 0), (1.5e10, 2), (-3.2e6, 0), (1.9e7, 2), (8.7e13, 2)],
        [(2e4, 2), (3.5e6, 1), (1.8e13, 1)],
    ],
)
def test_a_far_row_does_not_hide_those_that_are_less_far(far_rows, seed):
    table = classes_with(far_rows)
    x = sm.add_constant(table[["x", "z"]]).to_numpy()
    estimates, errors = most_likely_classes(x, table.y.to_numpy())
    found = fit("multinomial", table, target="y", size=3000, seed=seed)
    assert np.abs((found.estimates - estimates) / errors).max() < 0.1
    assert found.std_errors == pytest.approx(errors, rel=0.05, abs=0)


@pytest.mark.parametrize("size", [ROWS, 3000], ids=["whole", "sampled"])
@pytest.mark.parametrize("values", [(-6e13, -3e11), (-9e14, -3e8)])
def test_far_rows_that_tie_two_classes_beyond_double_precision_fail_the_fit(values, size):
    table = classes_with(list(zip(values, (2, 1), strict=True)))
    with pytest.raises(ConvergenceError, match="far values"):
        fit("multinomial", table, target="y", size=size)


def test_a_long_step_towards_a_nearly_separated_class_draws_a_new_coreset(coresets):
    rng = np.random.default_rng(0)
    seat, y = rng.choice([3, 6, 11, 20], ROWS, p=[0.6, 0.2, 0.1, 0.1]), rng.integers(3, size=ROWS)
    seat[:12], seat[12:42], y[12:42] = np.arange(12) % 3, 3, 3
    table = pd.DataFrame({"seat": seat, "z": rng.normal(size=ROWS), "y": y})
    out = coresets.folder / "fit"
    run = coresets("fit", "multinomial", table, target="y", size=3000, out=out)
    assert "Scan 3: correcting" in run.err
    _, errors = most_likely_classes(sm.add_constant(table[["seat", "z"]]).to_numpy(), y)
    assert load(out).std_errors == pytest.approx(errors, rel=0.03)


def test_a_solver_that_runs_out_of_steps_says_so(coresets, monkeypatch):
    monkeypatch.setattr(newton.minimise, "__defaults__", (20, newton.CLOSE, False))
    table, out = stray(2e15, rows=2000)[0], coresets.folder / "fit"
    assert coresets("fit", "logistic", table, target="y", out=out).status == 3
    model = load(out).to_dict()
    assert (model["accuracy"]["converged"], model["accuracy"]["stalled"]) == (False, True)
    assert said(model, "warnings", "did not converge for 'x'")
    assert "This is the full-data fit" not in coresets("inspect", out).out


def test_a_column_that_only_seems_collinear_is_dropped_with_a_warning(coresets):
    a, b = np.random.default_rng(0).standard_normal((2, 3000))
    table = labelled(b, a=a, b=a + 1e-8 * b)
    model = coresets.fit(table)
    assert model["aliased"] == ["b"]
    assert said(model, "warnings", "'a', 'b' are too nearly collinear")
    assert_found(model, statsmodels(table.drop(columns="b")))


def test_columns_that_far_rows_make_seem_collinear_are_refused(coresets):
    a, b = np.random.default_rng(0).standard_normal((2, 3000))
    table = labelled(b, a=a, b=b)
    table.loc[:9, ["a", "b"]] = 2**31 - 1
    assert "'a', 'b' are too nearly collinear" in coresets.refusal(table)


def test_the_worst_coefficient_is_given_beside_the_mean(coresets):
    table = people(ROWS)
    model = coresets.fit(table, method="uniform", size=5000, scans=2)
    full, accuracy = (
        maximum_likelihood(table.drop(columns="y"), table.y, "binomial", 8),
        model["accuracy"],
    )
    gaps = ((column(model) - full.estimate) / full.std_error).abs()
    assert accuracy["worst_coefficient"] == gaps.idxmax()
    assert accuracy["worst_distance"] == pytest.approx(gaps.max(), rel=0.2)
    assert f"for {gaps.idxmax()!r}. The" in coresets("inspect", coresets.out).out


def test_separation_is_claimed_only_for_levels_that_all_rows_separate(coresets):
    table = shops(60_000, 300).drop(columns="spent")
    table = table[table.groupby("store").y.transform("nunique") == 2]
    model = coresets.fit(table, size=2000, scans=3)
    assert not said(model, "warnings", "separated")
    assert model["hardness"]["reading"] != "separable"
    assert "ardness" not in coresets("inspect", coresets.out).out
    store = table.store.iloc[0]
    model = coresets.fit(table.assign(y=table.y * (table.store != store)), size=2000, scans=3)
    assert said(model, "warnings", f"separated by 'store={store}', so")


@pytest.mark.parametrize("seed", [5, 7])
def test_a_level_that_the_coreset_lacks_comes_back_from_its_tail(seed):
    table = shops(60_000, 300).drop(columns="spent")
    table = table[table.groupby("store").y.transform("nunique") == 2]
    table = table.assign(y=table.y * (table.store != table.store.iloc[0]))
    with pytest.warns(UserWarning, match=f"separated by 'store={table.store.iloc[0]}', so"):
        sampled, whole = (
            fit("logistic", table, target="y", size=size, seed=seed) for size in (2000, 60_000)
        )
    assert np.abs((sampled.estimates - whole.estimates) / whole.std_errors).max() < 0.5


def test_intervals_say_when_the_posterior_is_skewed_and_chains_follow_it(coresets):
    sizes, events = {"a": 40_000, "b": 1500, "c": 20_000}, {"a": 120, "b": 4, "c": 60}
    y = np.concatenate([np.arange(sizes[shop]) < events[shop] for shop in sizes])
    table = pd.DataFrame({"shop": np.repeat(list(sizes), list(sizes.values())), "y": y})
    [notice] = said(coresets.fit(table), "notices", "skewed")
    assert "for 'shop=b' that" in notice
    assert "--posterior mcmc" in notice

    model, rng = coresets.fit(table, prior="flat", posterior="mcmc"), np.random.default_rng(0)
    a, b = (logit(stats.beta(events[s], sizes[s] - events[s]).rvs(10**5, rng)) for s in "ab")
    interval = model["coefficients"]["shop=b"]
    tails = np.mean(b - a < interval["lower"]), np.mean(b - a > interval["upper"])
    assert tails == pytest.approx([0.025, 0.025], abs=0.012)
    assert not said(model, "notices", "skewed")

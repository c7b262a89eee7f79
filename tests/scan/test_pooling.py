"""--min-count, --max-levels and --baseline, against tables whose levels pandas has recoded."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import coresets as library
from benchmarks.reference import column
from benchmarks.sparse_reference import SparseData
from coresets.data import widths
from coresets.errors import InputError
from tests.tables import assert_matches, full_data, normal_equations, shops, write_parts

SHOPS = shops(24_000, 120)
CLASSES, AMOUNTS = SHOPS.drop(columns="spent"), SHOPS.drop(columns="y")
OTHER = "(other)"


def recoded(table, min_count=0, max_levels=None, baseline=None):
    baseline = baseline or {}
    for name in table.columns.intersection(["store", "till"]):
        counts = table[name].value_counts().sort_index().sort_values(ascending=False, kind="stable")
        kept = {*counts[counts >= min_count].index[:max_levels], baseline.get(name)}
        values = table[name].where(table[name].isin(kept), OTHER)
        order = sorted(set(values), key=lambda v: (v != baseline.get(name), v == OTHER, v))
        table = table.assign(**{name: pd.Categorical(values, order)})
    return table


RARE = SHOPS.store.value_counts().index[-1]
SETTINGS = [
    {"min_count": 150},
    {"max_levels": 3},
    {"baseline": {"till": "c"}},
    {"min_count": 200, "max_levels": 50, "baseline": {"store": RARE, "till": OTHER}},
]
settings = pytest.mark.parametrize("options", SETTINGS, ids=str)


@settings
@pytest.mark.parametrize("size", [None, 6000])
def test_logistic(options, size):
    fit = library.fit("logistic", CLASSES, target="y", size=size, **options)
    assert_matches(fit.to_dict(), full_data(recoded(CLASSES, **options)))


@settings
def test_linear_whole_and_merged(options):
    expected = normal_equations(recoded(AMOUNTS, **options), "spent")
    parts = [
        library.summarize("linear", AMOUNTS[n::4], target="spent", **options) for n in range(4)
    ]
    for fit in (
        library.fit("linear", AMOUNTS, target="spent", **options),
        library.fit("linear", parts),
    ):
        assert fit.names == list(expected.params.index)
        assert_allclose(fit.estimates, expected.params, rtol=1e-8)
        assert_allclose(fit.std_errors, expected.bse, rtol=1e-8)


@settings
def test_a_level_that_is_rare_in_each_part_may_be_common_in_their_merge(options):
    tables = [CLASSES[n::3] for n in range(3)]
    parts = [library.summarize("logistic", own, target="y", size=4000, **options) for own in tables]
    model = library.fit("logistic", library.merge(parts, size=12_000)).to_dict()
    true = full_data(recoded(CLASSES, **options)).distance(column(model))
    assert true <= min(0.2, 2 * model["accuracy"]["distance"])


def test_a_refit_may_pool_otherwise_and_says_that_it_is_not_measured():
    fit = library.fit("logistic", CLASSES, target="y", size=8000)
    model = library.fit("logistic", fit, max_levels=10).to_dict()
    true = full_data(recoded(CLASSES, max_levels=10)).distance(column(model))
    assert not model["accuracy"]["measured"]
    assert true <= min(0.2, 2 * model["accuracy"]["distance"])


@pytest.mark.parametrize("method", ["countsketch", "leverage"])
def test_sketches_and_plain_coresets(coresets, method):
    model = coresets.model_of(
        "linear", AMOUNTS, target="spent", method=method, size=4096, max_levels=5
    )
    expected = normal_equations(recoded(AMOUNTS, max_levels=5), "spent").params
    assert ((column(model) - expected) / column(model, "std_error")).abs().max(skipna=False) < 4


def test_weights_count_as_rows():
    table = AMOUNTS[:500].assign(copies=np.resize([1, 2, 7], 500))
    repeated = table.loc[table.index.repeat(table.copies)].drop(columns="copies")
    fit = library.fit("linear", table, target="spent", weight="copies", min_count=20)
    assert_allclose(fit.estimates, normal_equations(recoded(repeated, 20), "spent").params)


def test_unseen_levels_join_the_pool_unless_told_otherwise(coresets):
    folder = coresets.folder_of("fit", "linear", AMOUNTS, target="spent", min_count=100)
    fit, rows = (
        library.load(folder),
        AMOUNTS[:3].assign(price=5.0, till="a", store=[RARE, "new", "s0"]),
    )
    assert "pools" in fit.to_dict()["notices"][0]
    estimates = dict(zip(fit.names, fit.estimates, strict=True))
    pooled = estimates["(intercept)"] + 5 * estimates["price"] + estimates[f"store={OTHER}"]
    assert_allclose(fit.predict(rows)[:2], pooled)
    assert_allclose(
        pd.read_parquet(coresets.folder_of("predict", folder, rows)).prediction[:2], pooled
    )
    scores = pd.read_parquet(coresets.folder_of("predict", folder, rows, unseen="missing"))
    assert scores.prediction.isna().tolist() == [False, True, False]
    assert "holds 'new'" in coresets.refusal_of("predict", folder, rows, unseen="error")
    with pytest.raises(InputError, match="'till' holds 'z'"):
        fit.predict(rows.assign(till="z"))


class TestBeyondTheLimits:
    """Levels are then pooled as they are read."""

    TABLE = shops(60_000, 9000).assign(till=lambda table: table.store.to_numpy()[::-1])

    def test_the_fit_is_the_same(self):
        amounts, classes = self.TABLE.drop(columns="y"), self.TABLE.drop(columns="spent")
        fit = library.fit("linear", amounts, target="spent", max_levels=20)
        assert_allclose(fit.estimates, normal_equations(recoded(amounts, 0, 20), "spent").params)
        assert f"of {amounts.store.nunique():,} levels" in fit.to_dict()["notices"][0]
        model = library.fit("logistic", classes, target="y", max_levels=20).to_dict()
        assert_matches(model, full_data(recoded(classes, 0, 20)))

    def test_a_merge_says_which_levels_it_cannot_take_out_of_the_pool(self, monkeypatch):
        monkeypatch.setattr(widths, "MOST_COEFFICIENTS", 40)
        days = [AMOUNTS[:2000], AMOUNTS[2000:6000].assign(store=RARE)]
        parts = [library.summarize("linear", day, target="spent", max_levels=5) for day in days]
        fit, table = library.fit("linear", parts), pd.concat(days)
        assert f"'{RARE}' stay in {OTHER}" in " ".join(fit.to_dict()["notices"])
        kept = [name[6:] for name in fit.names if name.startswith("store=")]
        kept.append(fit.to_dict()["baselines"]["store"])
        table = table.assign(store=table.store.where(table.store.isin(kept), "~"))
        assert_allclose(fit.estimates, normal_equations(table, "spent").params)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"baseline": "till=e"}, "'till' has no level 'e'"),
        ({"baseline": "price=3"}, "The categories are 'store', 'till'"),
        ({"baseline": "till"}, "COL=LEVEL"),
        ({"baseline": "till=a,till=b"}, "two levels"),
        ({"min_count": 0}, "--min-count cannot be"),
    ],
)
def test_refusals(coresets, flags, cause):
    assert cause in coresets.refusal(CLASSES[:2000], **flags)


def test_a_baseline_may_hold_commas_and_equals_signs(coresets):
    table = CLASSES[:2000].replace({"b": "Paris, TX", "s3": "<=50K"})
    model = coresets.fit(table, baseline="TILL=Paris, TX,store=<=50K")
    assert model["baselines"] == {"store": "<=50K", "till": "Paris, TX"}


@pytest.mark.parametrize(
    ("model", "stores", "options"),
    [
        ("linear", 120, {"min_count": 150, "baseline": {"till": "c"}}),
        ("logistic", 120, {"min_count": 150, "baseline": {"till": "c"}}),
        ("linear", 1200, {}),
        ("logistic", 1500, {}),
    ],
    ids=str,
)
def test_nights(coresets, tmp_path, model, stores, options):
    target, unused = ("spent", "y") if model == "linear" else ("y", "spent")
    days = [
        shops(3000 if model == "linear" else 12_000, stores, n).drop(columns=unused)
        for n in range(4)
    ]
    keys = {"model": model, "target": target, "input": "{date}", "store": "store", "window_days": 3}
    keys |= options | {"baseline": "till=c"} if options else {}
    (tmp_path / "job.toml").write_text("\n".join(f"{k} = {json.dumps(v)}" for k, v in keys.items()))
    for number, day in enumerate(days, 1):
        write_parts(day, tmp_path / f"2026-01-0{number}")
        night = coresets("nightly", tmp_path / "job.toml", date=f"2026-01-0{number}")
        assert night.status == 0, night.err
    fit, window = library.load(tmp_path / "store"), recoded(pd.concat(days[1:]), **options)
    estimates = pd.Series(fit.estimates, fit.names)
    if model == "linear":
        assert_allclose(estimates, normal_equations(window, target).params, rtol=1e-7, atol=1e-8)
    else:
        full = SparseData.of(window.drop(columns="y"), window.y)
        assert len(fit.names) == len(full.names)
        assert full.distance(estimates) <= 0.1
        gaps = (estimates - full.estimates_of(fit.names)) / full.std_errors_of(fit.names)
        assert gaps.abs().max() < 0.5
    drift = json.loads(max((tmp_path / "store" / "runs").iterdir()).read_text())["drift"]
    # A new event costs much in a level that has been separated until then.
    most = 2 if fit.to_dict()["separated"] else 1.3
    assert 0.7 < drift["loss"]["2026-01-04"] / drift["usual_loss"] < most
    assert 0 < max(drift["shifts"].values()) < 6

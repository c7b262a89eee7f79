"""Wide models, and a category of very many levels, against fits that know nothing of codes."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import coresets as library
from benchmarks.category_accuracy import real_tables
from benchmarks.reference import least_squares
from benchmarks.sparse_reference import SparseData
from coresets.data import encoding, pilot, profile, widths
from coresets.data.types import SPARK_VECTOR
from coresets.errors import InputError
from tests.tables import normal_equations, shops, write_parts

SHOPS = shops(60_000)
CLASSES, AMOUNTS = SHOPS.drop(columns="spent"), SHOPS.drop(columns="y")[:9000]


def sparse_data(table, **prior):
    return SparseData.of(table.drop(columns="y"), table.y, **prior)


def series(fit, values=None):
    return pd.Series(fit.estimates if values is None else values, fit.names)


@pytest.fixture(scope="module")
def full():
    return sparse_data(CLASSES)


def assert_close(fit, full, distance=0.1, worst=0.3, errors=0.02):
    expected = full.std_errors_of(fit.names)
    assert set(fit.to_dict()["separated"]) == set(expected.index[expected.isna()])
    assert full.distance(series(fit)) <= distance
    assert ((series(fit) - full.estimates_of(fit.names)) / expected).abs().max() <= worst
    assert (series(fit, fit.std_errors) / expected - 1).abs().max() <= errors


class TestLogistic:
    @pytest.mark.parametrize("size", [None, 3000])
    def test_it_matches_a_sparse_fit(self, tmp_path, full, size):
        data = write_parts(CLASSES.sort_values("store"), tmp_path / "data", 5)
        fit = library.fit("logistic", data, target="y", size=size)
        assert_close(fit, full, worst=0.05)
        assert fit.to_dict()["accuracy"]["converged"]
        assert fit.names[:2] + fit.names[-3:] == [
            "(intercept)",
            "price",
            "till=b",
            "till=c",
            "till=d",
        ]

    def test_a_pilot_need_not_have_seen_every_level(self, tmp_path, full, monkeypatch):
        monkeypatch.setattr(pilot, "LEAST_CELLS", 0)
        fit = library.fit("logistic", write_parts(CLASSES, tmp_path, 8), target="y", size=3000)
        assert_close(fit, full, worst=0.05)

    @pytest.mark.parametrize("stores", [300, 1500])
    def test_two_long_categories(self, stores):
        table = shops(30_000, stores).drop(columns="spent").assign(buyer=np.arange(30_000) % 1100)
        fit = library.fit("logistic", table, target="y", categorical="buyer", size=20_000)
        assert_close(fit, sparse_data(table.astype({"buyer": "category"})))

    def test_merged_summaries_keep_their_accuracy_and_know_it(self, full):
        parts = [CLASSES[start::3] for start in range(3)]
        summaries = [library.summarize("logistic", part, target="y", size=4000) for part in parts]
        fit = library.fit("logistic", library.merge(summaries))
        accuracy = fit.to_dict()["accuracy"]
        assert not accuracy["measured"]
        assert full.distance(series(fit)) <= min(2 * accuracy["distance"], 0.2)

    def test_a_stream_crosses_from_few_levels_to_many(self, full):
        first, *later = CLASSES[:1500], CLASSES[1500:20_000], CLASSES[20_000:]
        summary = library.summarize("logistic", first, target="y", size=4000)
        for rows in later:
            summary.update(rows)
        fit = library.fit("logistic", summary)
        assert full.distance(series(fit)) <= min(2 * fit.to_dict()["accuracy"]["distance"], 0.3)

    def test_scoring(self, coresets, tmp_path, full):
        folder = coresets.folder_of("fit", "logistic", CLASSES, target="y", size=3000)
        fit, rows = library.load(folder), CLASSES[:50]
        x = pd.get_dummies(CLASSES, prefix_sep="=").assign(**{"(intercept)": 1})[fit.names][:50]
        x = x.to_numpy(float)
        logits = np.log(fit.interval(rows) / (1 - fit.interval(rows)))
        assert_allclose(logits.mean(axis=1), x @ fit.estimates, atol=1e-9)
        spreads = np.sqrt(np.sum(x @ fit.covariance * x, axis=1))
        assert_allclose(np.ptp(logits, axis=1), 2 * 1.959964 * spreads, rtol=1e-6)
        assert_allclose(np.sqrt(np.diag(fit.covariance)), fit.std_errors)
        scores = coresets.folder_of("predict", folder, rows, keep="store")
        assert_allclose(pd.read_parquet(scores).probability, fit.predict(rows))
        assert pq.read_table(scores)["store"].type == pa.string()
        assert fit.evaluate(CLASSES)["metrics"]["distance"] < 0.01

    def test_the_long_term_is_summed_up_and_stored_whole(self, coresets, tmp_path):
        shown = coresets("fit", "logistic", CLASSES, target="y", out=tmp_path / "fit").out
        fit, page = library.load(tmp_path / "fit"), (tmp_path / "fit/report.html").read_text()
        model, levels = fit.to_dict(), CLASSES.store.nunique()
        assert len(shown.splitlines()) < 35
        assert f"{levels - 1:,}" in shown
        assert page.count("<tr>") < 15
        assert list(model["coefficients"]) == ["(intercept)", "price", "till=b", "till=c", "till=d"]
        table = pd.read_parquet(tmp_path / "fit/coefficients.parquet").set_index("name")
        assert (list(table.index), len(table)) == (fit.names, levels + 4)
        assert table.loc["price"].replace(np.inf, None).to_dict() == model["coefficients"]["price"]
        median = table.estimate.drop(model["separated"]).filter(like="store=").median()
        assert model["long_terms"]["store"]["estimates"]["median"] == pytest.approx(median)

    def test_a_prior(self):
        fit = library.fit("logistic", CLASSES, target="y", prior_scale=0.3, size=3000)
        assert_close(fit, sparse_data(CLASSES, prior_scale=0.3))

    def test_levels_that_have_both_classes(self):
        mixed = CLASSES[CLASSES.groupby("store").y.transform("nunique") == 2]
        fit = library.fit("logistic", mixed, target="y")
        assert_close(fit, sparse_data(mixed))

    @pytest.mark.parametrize("name", ["Flights", "Pricing game"])
    def test_real_data(self, name):
        if (table := dict(real_tables()).get(name)) is None:
            pytest.skip("The pricing game is not in CORESETS_DATA.")
        fit, full = library.fit("logistic", table, target="y"), sparse_data(table)
        some = [*fit.names[:12], *fit.names[12::40]]
        assert full.distance(series(fit)) < 0.01
        expected = full.std_errors_of(fit.names, some)
        assert set(fit.to_dict()["separated"]) & set(some) == set(expected.index[expected.isna()])
        expected = expected.dropna()
        assert_allclose(series(fit, fit.std_errors)[expected.index], expected, rtol=1e-3)


class TestLinear:
    def test_it_is_least_squares_however_the_rows_are_cut(self, tmp_path):
        expected = normal_equations(AMOUNTS, "spent")
        data = write_parts(AMOUNTS.sort_values("store"), tmp_path, 3)
        halves = [library.summarize("linear", AMOUNTS[n::2], target="spent") for n in (0, 1)]
        for fit in (library.fit("linear", data, target="spent"), library.fit("linear", halves)):
            assert fit.names == list(expected.params.index)
            assert_allclose(fit.estimates, expected.params, rtol=1e-7, atol=1e-8)
            assert_allclose(fit.std_errors, expected.bse, rtol=1e-7)
            assert fit.to_dict()["r_squared"] == pytest.approx(expected.rsquared)
            assert fit.to_dict()["degrees_of_freedom"] == expected.df_resid
        assert fit.evaluate(AMOUNTS)["metrics"]["distance"] < 1e-6

    @pytest.mark.parametrize(
        "options",
        [
            {"prior_scale": 0.5},
            {"l2": 0.3},
            {"no_intercept": True},
            {"no_intercept": True, "l2": 1},
        ],
        ids=str,
    )
    def test_absorbing_changes_nothing(self, monkeypatch, options):
        table = shops(3000, 80).drop(columns="y")
        plain = library.fit("linear", table, target="spent", **options)
        metrics = plain.evaluate(table[::2])["metrics"]
        monkeypatch.setattr(encoding, "MOST_PLAIN_LEVELS", 10)
        fit = library.fit("linear", table, target="spent", **options)
        assert fit.to_dict()["long_terms"]["store"]["absorbed"]
        assert_allclose(fit.estimates, plain.estimates, rtol=1e-8)
        assert_allclose(fit.covariance, plain.covariance, rtol=1e-7, atol=1e-12)
        assert fit.to_dict()["r_squared"] == pytest.approx(plain.to_dict()["r_squared"])
        assert_allclose(fit.interval(table[:20]), plain.interval(table[:20]))
        found = fit.evaluate(table[::2])["metrics"]
        assert found.pop("distance") >= metrics.pop("distance") * (1 - 1e-6)
        assert found == pytest.approx(metrics)

    def test_a_category_within_the_absorbed_one_is_aliased(self, coresets):
        table = AMOUNTS.assign(chain=AMOUNTS.store.str[:2])
        fit, expected = (
            library.fit("linear", table, target="spent"),
            normal_equations(AMOUNTS, "spent"),
        )
        chains = sorted(f"chain={chain}" for chain in table.chain.unique())
        assert (fit.to_dict()["aliased"], fit.names) == (chains[1:], list(expected.params.index))
        assert_allclose(fit.estimates, expected.params, rtol=1e-7, atol=1e-8)
        assert_allclose(fit.std_errors, expected.bse, rtol=1e-7)
        model = coresets.model_of("linear", table, target="spent", prior="normal")
        assert "Collinear" in model["notices"][-1]

    def test_a_category_costs_nearly_dependent_numbers_no_digits(self):
        rng = np.random.default_rng(0)
        x = rng.uniform(8, 9, 4000)
        table = pd.DataFrame({f"x{n}": x**n for n in range(1, 6)}).assign(
            kind=rng.integers(200, size=4000)
        )
        table = table.assign(y=np.sin(5 * x) + table.kind / 100, kind=table.kind.astype(str))
        fit, expected = library.fit("linear", table, target="y"), least_squares(table, "y")
        assert np.linalg.cond(expected.model.exog[:, :6]) > 1e10
        assert_allclose(fit.estimates[:6], expected.params[:6], rtol=1e-5)
        # statsmodels inverts RᵀR, and so loses the digits in question.
        root = np.linalg.inv(np.linalg.qr(expected.model.exog, mode="r"))
        assert_allclose(
            fit.std_errors, np.linalg.norm(root, axis=1) * expected.scale**0.5, rtol=1e-5
        )


class TestLimits:
    @pytest.mark.parametrize("flags", [{}, {"categorical": "id"}, {"min_count": 5}], ids=str)
    def test_an_identifier_is_refused(self, coresets, flags):
        table = CLASSES[:4000].assign(id=[f"row {n}" for n in range(4000)])
        assert "'id' looks like an identifier" in coresets.refusal(table, exclude="store", **flags)

    def test_the_limits_name_their_remedies(self, coresets, monkeypatch):
        twice = shops(60_000, 9000).assign(other=lambda table: table.store.to_numpy()[::-1])
        assert "5,000 coefficients" in coresets.refusal(twice)
        assert "--max-levels 999" in coresets.refusal(CLASSES, posterior="mcmc")
        assert "default method" in coresets.refusal(CLASSES, method="uniform")
        assert "default method" in coresets.refusal_of("fit", "gmm", CLASSES, components=2)
        monkeypatch.setattr(widths, "MOST_BORDER_CELLS", 5000)
        assert "limit on their product is 5,000" in coresets.refusal(CLASSES)
        monkeypatch.setattr(profile, "MOST_LEVELS", 1200)
        assert "more than 1,200 levels" in coresets.refusal(CLASSES)

    def test_an_array_cannot_stand_for_so_many_levels(self):
        with pytest.raises(InputError, match="Give a table"):
            library.fit("linear", AMOUNTS, target="spent").predict(np.zeros((1, 3)))


class TestCodes:
    TABLE = shops(4000, 30).drop(columns="spent")

    def test_any_dictionary_gives_the_same_fit(self, tmp_path):
        """A caller's may hold a label twice, a null, and labels without rows."""
        labels, codes = np.unique(self.TABLE.store, return_inverse=True)
        codes = np.where(np.arange(4000) % 2, codes, codes + len(labels)).astype(np.int32)
        codes[0] = 2 * len(labels)
        odd = pa.DictionaryArray.from_arrays(codes, [*labels, *labels, None, "unused"])
        table = pa.Table.from_pandas(self.TABLE).set_column(1, "store", odd)
        self.TABLE[1:].astype({"store": "category"}).to_parquet(
            tmp_path / "a.parquet", row_group_size=300
        )
        self.TABLE[1:].to_parquet(tmp_path / "b.parquet", use_dictionary=False)
        self.TABLE[1:].to_csv(tmp_path / "c.csv", index=False)
        full = sparse_data(self.TABLE[1:])
        for data in (table, *tmp_path.iterdir()):
            assert_close(library.fit("logistic", data, target="y"), full, 1e-4, 1e-4, 1e-6)

    def test_a_level_whose_rows_are_all_dropped_has_no_coefficient(self, coresets):
        table = self.TABLE.assign(price=self.TABLE.price.mask(self.TABLE.till == "d"))
        assert "till=d" not in coresets.fit(table, size=1000)["coefficients"]

    def test_the_exported_coreset_has_plain_text(self, coresets):
        coresets.fit(self.TABLE, size=1000, rows=True)
        assert pq.read_schema(coresets.out / "coreset.parquet").field("till").type == pa.string()

    def test_one_hot_vectors_are_sparse_however_short(self):
        x = pd.get_dummies(self.TABLE.drop(columns="y"), drop_first=True).to_numpy(float)
        table = pa.table({"features": list(x), "y": self.TABLE.y.to_numpy()})
        fit = library.fit("logistic", table, target="y", size=2000)
        expected = sm.Logit(self.TABLE.y.to_numpy(), sm.add_constant(x)).fit(disp=0)
        assert_allclose(fit.estimates, expected.params, atol=2e-3)
        vectors = [
            {"type": 0, "size": len(row), "indices": np.flatnonzero(row), "values": row[row != 0]}
            for row in x
        ]
        stored = pa.table({"features": pa.array(vectors, SPARK_VECTOR)})
        design = fit._encoding.design(stored)
        assert len(design.numbers.places) < design.width / 4
        assert_allclose(design.dense(), fit._encoding.matrix(table))


def test_one_scan_lands_on_the_fit_where_a_pilot_can_be_read(coresets, tmp_path):
    table = shops(400_000, 20).drop(columns="spent")
    data, full = write_parts(table, tmp_path / "data", 8), sparse_data(table)
    for seed in range(3):
        model = coresets.fit(data, scans=1, seed=seed, size=20_000)
        accuracy, true = model["accuracy"], full.distance(series(library.load(coresets.out)))
        assert (model["scans"], accuracy["measured"], accuracy["source"]) == (
            1,
            False,
            "sampling error",
        )
        assert true <= min(0.1, 2 * accuracy["distance"])


@pytest.mark.spark
@pytest.mark.parametrize("model", ["logistic", "linear"])
def test_spark_gives_the_same_from_files_and_from_a_dataframe(session, tmp_path, model):
    data, options = str(write_parts(CLASSES[:20_000], tmp_path, 3)), {"target": "y"}
    options |= {"size": 3000} if model == "logistic" else {}
    inline = library.fit(model, data, **options)
    on_spark = library.fit(model, data, engine="spark", **options)
    assert json.dumps(on_spark.to_dict()) == json.dumps(inline.to_dict())
    framed = library.fit(model, session.read.parquet(data).where("price > 0"), **options)
    assert np.abs((framed.estimates - inline.estimates) / inline.std_errors).max() < 0.05

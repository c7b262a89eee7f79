"""``coresets.fit``, ``summarize``, ``merge`` and ``load``."""

import json
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import coresets as api
from benchmarks.reference import column
from coresets.errors import InputError
from tests.tables import (
    assert_matches,
    assert_same_fit,
    blobs,
    full_data,
    homes,
    people,
    visits,
    write_parts,
)

TABLE = people(400)
NUMBERS = TABLE[["age", "income"]].to_numpy()
JOBS = {
    "logistic": (TABLE, {"target": "y"}),
    "linear": (homes(400), {"target": "y"}),
    "gmm": (blobs(400)[0], {"components": 3}),
    "network": (visits(400), {"family": "mixed"}),
}


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table,
        lambda table: table.set_index(table.index[::-1]).convert_dtypes(),
        lambda table: table.astype({"city": "category"}).assign(junk=[1, "a", {}, None] * 100),
        pa.table,
        lambda table: pa.table(table).to_reader(7),
        lambda table: table.to_dict("list"),
        lambda table: (table.drop(columns="y"), table.y),
    ],
    ids=["pandas", "nullable", "objects", "arrow", "batches", "dict", "pair"],
)
def test_any_table_gives_the_commands_fit(coresets, convert):
    assert_same_fit(api.fit("logistic", convert(TABLE), target="y").to_dict(), coresets.fit(TABLE))


def test_arrays_dense_and_sparse_with_weights():
    copies = np.resize([0, 1, 3], 400)
    expected = api.fit(
        "logistic", TABLE.loc[TABLE.index.repeat(copies)], target="y", features=["age", "income"]
    )
    for x, name in ((NUMBERS, "x1"), (sparse.csc_array(NUMBERS), "x[1]")):
        fit = api.fit("logistic", (x, TABLE.y.to_numpy()), weight=copies)
        assert fit.names[-1] == name
        np.testing.assert_allclose(fit.predict(x), expected.predict(TABLE), rtol=1e-9)


def test_data_beside_an_input_is_refused_and_neither_is_dropped(tmp_path):
    first, second = sorted(write_parts(TABLE, tmp_path / "data", parts=2).iterdir())
    fit = api.fit("linear", input=[first, second], target="y")
    assert fit.to_dict()["rows"] == len(TABLE)
    for data in (first, TABLE, api.summarize("linear", first, target="y")):
        for call in (api.fit, api.summarize):
            with pytest.raises(InputError, match="not both"):
                call("linear", data, input=[second], target="y")


def test_paths_give_the_commands_folder(coresets, tmp_path):
    folder = write_parts(TABLE, tmp_path / "data", parts=2)
    api.fit(
        "logistic", sorted(folder.iterdir()), target="y", size=100, rows=True, out=tmp_path / "fit"
    )
    coresets.fit(folder, size=100, rows=True)
    for name in ("model.json", "report.html", "coreset.parquet"):
        assert (tmp_path / "fit" / name).read_bytes() == (coresets.out / name).read_bytes()


@pytest.mark.parametrize("model", JOBS)
def test_a_saved_fit_predicts_identically(tmp_path, model):
    table, options = JOBS[model]
    fit = api.fit(model, table, **options, size=None if model == "linear" else 200)
    fit.save(tmp_path / "fit")
    written = []
    for n, same in enumerate([fit, api.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))]):
        same.write_predictions(table, tmp_path / f"{n}")
        written.append(pd.read_parquet(tmp_path / f"{n}"))
    assert len(written[0].dropna()) == 400
    assert written[0].equals(written[1])
    assert written[0].equals(written[2])


def test_summaries_merge_from_memory_and_from_folders(tmp_path):
    table = homes(400)
    first, second = (
        api.summarize("linear", rows, target="y") for rows in (table[:150], table[150:])
    )
    second.save(tmp_path / "second")
    whole = api.fit("linear", table, target="y").to_dict()
    for data in (api.merge(first, tmp_path / "second"), [first, api.load(tmp_path / "second")]):
        assert_same_fit(api.fit("linear", data).to_dict(), whole)
    with pytest.raises(ValueError, match="count twice"):
        api.merge(first, first)


@pytest.mark.filterwarnings("ignore:Passed over batch 2")
@pytest.mark.parametrize(
    ("model", "method"), [("linear", "qr"), ("network", "qr"), ("logistic", None)]
)
def test_a_stream_of_small_batches_is_exact(tmp_path, model, method):
    table, options = (visits(400), {}) if model == "network" else JOBS[model]
    summary = api.summarize(model, **options, method=method)
    for number, rows in enumerate([table[:0], table[:200], table[200:300]]):
        summary.update(rows, number)
    summary.save(tmp_path / "summary")
    resumed = api.load(tmp_path / "summary").update(table[200:300][::-1], 2).update(table[300:], 3)
    fit, whole = (api.fit(model, data, **options).to_dict() for data in (resumed, table))
    assert fit["rows"] == 400
    assert_same_fit(
        *(d["nodes"]["clicks"] if model == "network" else d for d in (fit, whole)), 1e-7
    )


def test_a_long_stream_stays_small_and_close():
    table, summary = people(40_000), api.summarize("logistic", target="y", size=2000)
    for start in range(0, 40_000, 4000):
        summary.update(table[start : start + 4000])
    model = api.fit("logistic", summary).to_dict()
    assert (model["rows"], model["coreset_rows"]) == (40_000, 2000)
    assert full_data(table).distance(column(model)) < 0.1


@pytest.mark.parametrize(
    ("model", "options"),
    [("gmm", {"components": 2}), ("linear", {"target": "a", "method": "countsketch"})],
)
def test_equal_batches_count_again_and_the_filter_lasts(tmp_path, model, options):
    rows = blobs(400)[0]
    api.summarize(model, rows, where="b > 0", out=tmp_path / "summary", **options)
    summary = api.load(tmp_path / "summary").update(rows).update(rows)
    assert api.fit(model, summary).to_dict()["rows"] == 3 * (rows.b > 0).sum()


def test_a_large_table_is_split_and_sampled():
    table = people(300_000)
    assert_matches(api.fit("logistic", table, target="y").to_dict(), full_data(table))


def test_results_print_as_tables(capsys):
    fit = api.fit("logistic", TABLE.rename(columns={"age": "<b>"}), target="y")
    assert capsys.readouterr() == ("", "")
    assert f"{fit.estimates[1]:#.4g}" in next(row for row in repr(fit).splitlines() if "<b>" in row)
    assert ">&lt;b&gt;</td>" in fit._repr_html_()
    assert json.dumps(fit.to_dict())
    assert "no rows yet" in repr(api.summarize("gmm", components=range(2, 5)))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TABLE, {"traget": "y"}, "Did you mean 'target'"),
        (TABLE, {"target": "y", "engine": "spark"}, "in this process"),
        (TABLE, {"target": "y", "delimiter": ";"}, "no meaning"),
        (TABLE[:0], {"target": "y"}, "empty"),
        ((NUMBERS, [0, 1]), {}, "400 rows but 2 values"),
        ((TABLE, TABLE.y), {}, "column 'y' already"),
        (np.arange(5), {"target": "y"}, r"shape \(5,\)"),
        (None, {"target": "y"}, "Name the `data`"),
    ],
)
def test_bad_arguments_are_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        api.fit("logistic", data, **options)


def test_what_could_shift_or_hide_values_is_caught(tmp_path):
    y = TABLE.y.to_numpy()
    fit = api.fit("linear", (NUMBERS, TABLE[["y"]]), target="t")
    with pytest.raises(ValueError, match="3 columns"):
        fit.evaluate((np.column_stack([y, NUMBERS]), y))
    hidden = api.fit("linear", (np.ma.masked_greater(NUMBERS, 1e5), y)).to_dict()
    assert hidden["missing"] == {"x1": (TABLE.income > 1e5).sum()}
    coded = api.fit("logistic", TABLE.assign(age=pd.Categorical(TABLE.age % 3)), target="y")
    assert coded.names[1:3] == ["age=1", "age=2"]
    (tmp_path / "rows.svm").write_text("1 1:2\n0 1:1\n1 2:1\n")
    with pytest.raises(ValueError, match="from 0 or 1"):
        api.fit("logistic", tmp_path / "rows.svm", target="label").predict(np.eye(2))


def test_a_stream_says_what_it_passes_over_or_lumps_together(tmp_path):
    table = TABLE.assign(y=np.where(TABLE.y, "spam", "ham"))
    folder = write_parts(table, tmp_path / "rows")
    summary = api.summarize("logistic", folder, target="y", positive="spam").update(table, 0)
    with pytest.raises(ValueError, match="count twice"):
        summary.update(folder)
    with pytest.warns(UserWarning, match="batch 0, which"):
        summary.update(table, 0)
    with pytest.warns(UserWarning, match="400 lack 'age'"):
        summary.update(table.assign(age=np.nan))
    notices = summary.update(table.assign(y=table.y.str[0])).to_dict()["label_notices"]
    assert notices == ["In 'y', these count as one class: 'h', 'ham', 's'."]


def test_lists_and_constants_can_be_scored():
    rows = pd.DataFrame({"v": list(NUMBERS), "k": 1, "c": "a", "y": TABLE.y})
    lists, plain = (api.fit("linear", data, target="y") for data in (rows, (NUMBERS, TABLE.y)))
    assert lists.evaluate(rows)["metrics"]["rmse"] == pytest.approx(
        plain.evaluate((NUMBERS, TABLE.y))["metrics"]["rmse"]
    )
    assert lists.evaluate(rows.assign(c=["a", "b"] * 200))["unseen"] == {"c": 200}
    mean = api.fit("logistic", rows, target="y", features="k").predict(rows)
    np.testing.assert_allclose(mean, np.full(400, TABLE.y.mean()))


def test_a_pandas_category_is_one_beside_those_that_are_named():
    table = TABLE.assign(zip=pd.Categorical(TABLE.index % 2 + 10), month=TABLE.index % 3)
    fit = api.fit("logistic", table, target="y", features="zip,month", categorical="month")
    assert set(fit.names[1:]) == {"zip=11", "month=1", "month=2"}
    assert "zip" in api.fit("network", table[["age", "zip"]]).nodes


def test_data_and_a_query_are_not_both_taken():
    with pytest.raises(ValueError, match="only one of"):
        api.fit("logistic", TABLE, target="y", sql="SELECT 1")


def test_a_loaded_mixture_keeps_its_size_and_a_vector_counts_by_its_entries(tmp_path):
    rows = blobs(1200)[0]
    api.summarize("gmm", rows[:600], components=3, size=300, out=tmp_path / "s")
    assert api.load(tmp_path / "s").update(rows[600:]).to_dict()["coreset_rows"] == 300
    wide = pa.table({"v": np.random.default_rng(0).random((50, 100)).tolist()})
    assert api.summarize("gmm", wide, components=10).to_dict()["size"] == 20 * 10 * 100


def test_a_refit_draws_with_the_summarys_seed(tmp_path):
    options = {"target": "y", "draws": 10}
    api.fit("linear", homes(400), seed=5, rows=True, out=tmp_path / "a", **options)
    api.fit("linear", tmp_path / "a", rows=True, out=tmp_path / "b", **options)
    assert (tmp_path / "a" / "draws.nc").read_bytes() == (tmp_path / "b" / "draws.nc").read_bytes()


def test_draws_without_a_sampler_are_refused():
    with pytest.raises(ValueError, match="`posterior='mcmc'`"):
        api.fit("logistic", TABLE, target="y", draws=100)


@pytest.mark.parametrize("model", ["logistic", "linear"])
@pytest.mark.parametrize("options", [{}, {"method": "uniform", "size": 100, "scans": 1}])
def test_the_covariance_gives_the_standard_errors(model, options):
    table, roles = JOBS[model]
    fit = api.fit(model, table, **roles, **options)
    stated = list(column(fit.to_dict(), "std_error"))
    assert np.sqrt(np.diag(fit.covariance)) == pytest.approx(stated, rel=1e-6)

"""A column's kind is that of the whole input, however it is stored and whatever comes first."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import coresets as api
from coresets.data.text import span
from tests.tables import assert_same_fit, noted, outcomes, write_files


@pytest.fixture(autouse=True)
def short_heads(monkeypatch):
    monkeypatch.setattr(span, "HEAD_BYTES", 600)


def linear(data, **options):
    return api.fit("linear", data, target="y", **options)


@pytest.mark.parametrize("letters", ["TFN", "YNF", "TFYN"])
def test_letters_that_are_no_one_pair_are_levels(tmp_path, letters):
    table = outcomes(answer=np.repeat(list(letters), 60))
    expected = ["(intercept)", *(f"answer={letter}" for letter in sorted(letters)[1:])]
    for name, rows in {"sorted": [table], "mixed": [table.sample(frac=1, random_state=0)]}.items():
        assert linear(write_files(tmp_path / name, csv=rows)).names == expected
    by_file = [table[:120], *(rows for _, rows in table[120:].groupby("answer"))]
    assert linear(write_files(tmp_path / "files", csv=by_file)).names == expected


LATE = {
    "dashes, then numbers": (["-"] * 150, [1, 2, 5], [None] * 150),
    "blanks, then text": ([None] * 150, ["a", "b", "c"], None),
    "codes, then mostly text": ([1, 2] * 75, ["a", "b", "c"], ["1", "2"] * 75),
    "yes and no, then a third answer": (["yes", "no"] * 75, ["yes", "maybe"], None),
    "yes and no, then None": (["yes", "no"] * 75, ["yes", "None"], None),
    "one letter, then its partner": (["N"] * 150, ["Y", "N"], [False] * 150),
}


@pytest.mark.parametrize("case", LATE)
@pytest.mark.parametrize("files", [1, 3])
def test_a_guess_that_later_rows_contradict_is_revised(tmp_path, case, files):
    head, rest, meant = LATE[case]
    table = outcomes(c=pd.Series([*head, *np.resize(rest, 300).tolist()], dtype=object))
    values = [*(meant or head), *table.c[150:]]
    typed = table.assign(c=[{"Y": True, "N": False}.get(value, value) for value in values])
    parts = [table.iloc[rows] for rows in np.array_split(np.arange(450), files)]
    fit = linear(write_files(tmp_path, csv=parts), scans=1).to_dict()
    assert_same_fit(fit, linear(typed).to_dict())


def test_blanks_that_turn_into_dates_are_left_out(tmp_path):
    table = outcomes(x=range(200), seen=[None] * 150 + ["2026-01-02"] * 50)
    fit = linear(write_files(tmp_path, csv=[table]))
    assert (fit.names, fit.to_dict()["rows"]) == (["(intercept)", "x"], 200)


@pytest.mark.parametrize("step", [1, -1])
def test_a_word_among_numbers_is_refused_wherever_it_stands(tmp_path, step):
    table = outcomes(c=(["unknown"] * 100 + [1, 2, 3] * 100)[::step])
    with pytest.raises(ValueError, match=r"line \d+, column 'c': 'unknown' is not a number"):
        linear(write_files(tmp_path, csv=[table]))


def test_files_may_state_text_beside_numbers_and_booleans(tmp_path):
    table = outcomes(n=np.arange(60) % 7, flag=np.arange(60) % 3 == 0)
    text = table[30:].assign(n=table.n.astype(str), flag=table.flag.map({True: "yes", False: "no"}))
    folder = write_files(tmp_path, parquet=[table[:30], text])
    assert_same_fit(linear(folder).to_dict(), linear(table).to_dict())


@pytest.mark.parametrize("form", ["parquet", "arrow", "folders"])
def test_pandas_metadata_is_honoured(tmp_path, form):
    table = outcomes(store=pd.Categorical(np.resize([10, 20, 30], 60)), x=np.arange(60) % 7)
    table.index = pd.Index(np.arange(60) ** 2, name="customer")
    stored = pa.table(table) if form == "arrow" else tmp_path / "rows"
    if form != "arrow":
        table.to_parquet(stored, partition_cols=["store"] if form == "folders" else None)
    fit = linear(stored)
    assert sorted(fit.names) == ["(intercept)", "store=20", "store=30", "x"]
    assert_same_fit(fit.to_dict(), linear(table).to_dict())
    assert noted(fit, "'customer', which is the index of a pandas table")
    for rows in (stored, table):
        assert linear(rows, features="x,customer").names[-1] == "customer"


@pytest.mark.parametrize("bins", [[0, 2, 10, 100], [0.5, 2.0, 10.25, 100.0]])
def test_intervals_are_levels_as_pandas_prints_them(coresets, tmp_path, bins):
    table = outcomes(band=pd.cut(np.resize([1, 5, 50], 30), bins))
    fit = linear(table)
    assert fit.names[1:] == [f"band={band}" for band in table.band.cat.categories[1:]]
    means = table.groupby("band", observed=True).y.transform("mean")
    plain = table.astype({"band": "interval"})
    for rows in (table, plain, pa.table(table), table.astype({"band": str})):
        np.testing.assert_allclose(fit.predict(rows), means)
    assert_same_fit(coresets.model_of("linear", plain, target="y"), fit.to_dict())


def test_objects_of_several_types_are_levels_on_request():
    table = outcomes(
        x=np.arange(30) % 7, code=pd.Series([1, "1", "a", 2.0, None] * 6, dtype=object)
    )
    assert noted(linear(table), "'code', which holds objects that have no one type")
    fit = linear(table, categorical="code")
    assert (fit.names[2:], fit.to_dict()["missing"]) == (["code=2", "code=a"], {"code": 6})


def in_folders(folder, keys):
    for seed, key in enumerate(keys):
        write_files(folder / f"k={key}", parquet=[outcomes(x=np.arange(20) % 7, seed=seed)])
    return folder


@pytest.mark.parametrize(
    ("keys", "options", "names", "gaps"),
    [
        (["1", "2", "NULL"], {}, ["k"], 20),
        (["1", "2.5", "nan"], {}, ["k"], 20),
        (["1", "2", "NULL"], {"categorical": "k"}, ["k=2"], 20),
        (["EU", "NA", "null"], {}, ["k=NA"], 20),
        (["1", "2", "other"], {}, ["k=2", "k=other"], 0),
        (["no", "yes"], {}, ["k=yes"], 0),
        (["007", "7"], {"categorical": "k"}, ["k=7"], 0),
    ],
)
def test_folders(tmp_path, keys, options, names, gaps):
    fit = linear(in_folders(tmp_path, keys), **options)
    assert (fit.names[2:], fit.to_dict()["rows_dropped"]) == (names, gaps)


def test_one_folder_of_a_table_still_has_its_key(tmp_path):
    fit = linear(table := in_folders(tmp_path / "rows", ["EU", "US"]))
    for one in (table / "k=US", table / "k=US" / "0.parquet"):
        fit.write_predictions(one, tmp_path / "out", keep="k,x")
        found = pd.read_parquet(tmp_path / "out")
        np.testing.assert_allclose(found.prediction, fit.predict(found.assign(k="US")))
        assert set(found.k) == {"US"}
    assert linear(table / "k=US", where="k = 'US'").names == ["(intercept)", "x"]


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("rownames", np.arange(1, 401), "row numbers.*--exclude"),
        ("n", np.random.default_rng(0).permutation(400), "row numbers"),
        ("row", np.arange(400) % 200, "row numbers"),
        ("zip", np.resize(["00501", "02134", "10001"], 400), "leading zeros.*--categorical"),
        ("zip", [f"{10_300 - n:05}" for n in range(0, 800, 2)], "leading zeros"),
        ("sold", 45_000 + np.arange(400) // 3, "dates as a spreadsheet"),
        ("birth_date", 20_000 + 37.5 * np.arange(400), "dates as a spreadsheet"),
        ("age", 18 + np.arange(400) % 70, None),
        ("salary", 20_000 + 97 * np.arange(400), None),
        ("count", 10_300 - 2 * np.arange(400), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_numbers_that_may_be_no_measurements_get_a_notice(tmp_path, name, values, cause):
    fit = linear(write_files(tmp_path, csv=[outcomes(**{name: values})]))
    assert fit.names == ["(intercept)", name]
    assert noted(fit, f"{name}.*{cause}") if cause else not noted(fit, "The values of")


def test_folders_with_leading_zeros_get_that_notice(tmp_path):
    assert noted(
        linear(in_folders(tmp_path, ["00501", "02134", "10001"])), "'k' have leading zeros"
    )


def test_only_committed_files_count(tmp_path):
    def written(write, task=0):
        name = f"part-00000-tid-{write}-a{task}-c000.snappy.parquet"
        pq.write_table(pa.table(outcomes(x=np.arange(5), seed=write + task)), tmp_path / name)
        (tmp_path / f"_started_{write}").touch()
        return name

    def commit(write, **lists):
        (tmp_path / f"_committed_{write}").write_text(json.dumps(lists))

    written(1)
    with pytest.raises(ValueError, match="No write has committed"):
        linear(tmp_path)
    commit(2, added=[first := written(2)], removed=[])
    written(2, task=1)
    for given in (tmp_path, sorted(tmp_path.glob("part-*"))):
        assert (fit := linear(given)).to_dict()["rows"] == 5
        assert noted(fit, "tid-1.*never committed")
    commit(3, added=[written(3), written(3, task=1)], removed=[first])
    assert linear(tmp_path).to_dict()["rows"] == 10


def test_numbers_that_arrow_does_not_take_as_they_are():
    table = outcomes(x=np.arange(30) % 7 / 2)
    objects = [Decimal(str(x)) if n % 2 else x for n, x in enumerate(table.x)]
    for x in (table.x.astype(pd.SparseDtype(float, 0)), pd.Series(objects, dtype=object)):
        rows = table.assign(x=x, long=[10**20, 1, 2] * 10)
        assert_same_fit(linear(rows).to_dict(), linear(table).to_dict())

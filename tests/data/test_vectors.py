"""Lists, Spark's vectors and LIBSVM give the fit of the same numbers in plain columns."""

import gzip
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.special import expit
from sklearn.datasets import dump_svmlight_file

from benchmarks.reference import column
from coresets.data.encoding import Encoding
from coresets.data.text import span
from tests.tables import (
    assert_matches,
    assert_same_fit,
    assert_same_mixture,
    full_data,
    write_parts,
)


def sparse_rows(rows, width, density):
    """With a 0/1 column, a constant, and a full one of 10⁶ ± 0.03."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, width)) * (rng.random((rows, width)) < density)
    y = rng.random(rows) < expit(x @ rng.normal(size=width))
    x[:, 0], x[:, 1], x[:, 2] = x[:, 0] != 0, 7, rng.normal(1e6, 0.03, rows)
    return x, y.astype(int)


X, Y = sparse_rows(300, 6, 0.4)


def plain(x=X, y=Y, base=0):
    return pd.DataFrame(x, columns=[f"features[{j + base}]" for j in range(x.shape[1])]).assign(y=y)


def libsvm(x=X, y=Y, base=0):
    lines = (
        " ".join([str(label), *(f"{j + base}:{v!r}" for j, v in enumerate(row) if v)])
        for row, label in zip(x.tolist(), y, strict=True)
    )
    return "\n".join(lines) + "\n"


def spark_vectors(x):
    """Every other one is sparse, as VectorAssembler would leave them."""
    vectors = [
        {"type": 1, "size": None, "indices": None, "values": row}
        if n % 2
        else {"type": 0, "size": len(row), "indices": np.flatnonzero(row), "values": row[row != 0]}
        for n, row in enumerate(x)
    ]
    whole = {"type": pa.int64(), "size": pa.int64(), "indices": pa.list_(pa.int64())}
    return pa.array(vectors, pa.struct(whole | {"values": pa.list_(pa.float64())}))


def stored(folder, vectors, y=Y):
    pq.write_table(pa.table({"features": vectors, "y": y}), folder / "vectors.parquet")
    return folder / "vectors.parquet"


@pytest.mark.parametrize(
    "vectors",
    [
        pa.array(list(X)),
        pa.array(list(X), pa.large_list(pa.float64())),
        pa.array(list(X), pa.list_(pa.float64(), 6)),
        spark_vectors(X),
    ],
    ids=["list", "large list", "fixed list", "spark"],
)
def test_vector_columns(coresets, tmp_path, vectors):
    assert_same_fit(coresets.fit(stored(tmp_path, vectors)), coresets.fit(plain()), 1e-6)


@pytest.mark.parametrize("base", [0, 1])
def test_libsvm_entries_are_named_as_written(coresets, tmp_path, monkeypatch, base):
    monkeypatch.setattr(span, "split_bytes", lambda sizes: 3000)
    monkeypatch.setattr(span, "_WINDOW_BYTES", 1000)
    (tmp_path / "rows.txt").write_text(libsvm(X[:, 3:], 2 * Y - 1, base))
    model = coresets.fit(tmp_path / "rows.txt", target="label")
    assert_same_fit(model, coresets.fit(plain(X[:, 3:], base=base)))


def test_libsvm_as_scikit_learn_writes_it(coresets, tmp_path):
    x, content = X[:, 3:].round(3), io.BytesIO()
    dump_svmlight_file(x, Y, content, comment="Some rows", query_id=np.arange(300))
    (tmp_path / "rows.svm.gz").write_bytes(
        gzip.compress(content.getvalue().replace(b"\n", b"\r\n"))
    )
    assert_same_fit(coresets.fit(tmp_path / "rows.svm.gz", target="label"), coresets.fit(plain(x)))


@pytest.mark.parametrize("line", ["1 2:1 2:3", "1 2:x", "1 2", "2:1", "1,2 3:1", "1 -1:2"])
def test_a_bad_libsvm_line_is_located(coresets, tmp_path, line):
    (tmp_path / "rows.libsvm").write_text(libsvm() + "\n" + line + "\n" + libsvm())
    assert "rows.libsvm, line 302" in coresets.refusal(tmp_path / "rows.libsvm", target="label")


def test_missing_ragged_and_endless_vectors(coresets, tmp_path):
    rows = list(X)
    rows[:3] = None, [None] * 6, [np.nan] * 6
    assert coresets.fit(stored(tmp_path, pa.array(rows)))["missing"] == {"features": 3}
    rows[0] = [1.0]
    assert "different lengths, such as 1 and 6" in coresets.refusal(
        stored(tmp_path, pa.array(rows))
    )
    (tmp_path / "wide.svm").write_text("".join(f"{j % 2} {1000 * j}:1\n" for j in range(5100)))
    assert "5,000 coefficients" in coresets.refusal(tmp_path / "wide.svm", target="label")


@pytest.mark.parametrize("method", ["qr", "countsketch", "srht", "leverage"])
def test_linear_methods(coresets, tmp_path, method):
    flags = {"target": "y", "method": method}
    model = coresets.model_of("linear", stored(tmp_path, spark_vectors(X)), **flags)
    exact = coresets.model_of("linear", plain(), target="y")
    errors = (column(model) - column(exact)) / column(exact, "std_error")
    assert errors.abs().max() < (1e-6 if method in ("qr", "leverage") else 2)


def test_a_mixture_of_vectors(coresets, tmp_path):
    flags = {"components": 1, "exclude": "y"}
    model = coresets.model_of("gmm", stored(tmp_path, spark_vectors(X)), **flags)
    assert_same_mixture(model, coresets.model_of("gmm", plain(), **flags), 1e-7)


@pytest.mark.parametrize("method", ["anchored", "leverage", "lewis"])
def test_long_sparse_rows_stay_sparse(coresets, tmp_path, monkeypatch, method):
    x, y = sparse_rows(6000, 120, 0.03)
    x[3000:, 50] = 0
    folder = tmp_path / "data"
    folder.mkdir()
    for name, rows in {"a.svm": slice(3000), "b.svm": slice(3000, None)}.items():
        (folder / name).write_text(libsvm(x[rows], y[rows]))
    widths, block = [], Encoding.block

    def watched(encoding, rows):
        found = block(encoding, rows)
        widths.append(len(found.x) and len(found.x.numbers.places))
        return found

    monkeypatch.setattr(Encoding, "block", watched)
    model = coresets.fit(folder, target="label", size=2500, method=method)
    assert max(widths) == 2
    if method == "anchored":
        assert_matches(model, full_data(plain(x, y).drop(columns="features[1]")))


@pytest.mark.parametrize("model", ["logistic", "linear"])
def test_summaries_of_different_entries_merge(coresets, tmp_path, model):
    x, y = sparse_rows(3000, 110, 0.03)
    x[:1500, 50] = x[1500:, 60] = 0
    parts = []
    for n, rows in enumerate([slice(1500), slice(1500, None)]):
        (tmp_path / f"{n}.svm").write_text(libsvm(x[rows], y[rows]))
        parts.append(coresets.folder_of("summarize", model, tmp_path / f"{n}.svm", target="label"))
    whole = write_parts(plain(x, y), tmp_path / "whole")
    assert_same_fit(
        coresets.model_of(model, *parts), coresets.model_of(model, whole, target="y"), 1e-4
    )

"""Kept columns come out as they went in."""

from datetime import time
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import coresets as api
from coresets.data.text import span
from tests.tables import outcomes, write_files

IDS = (720575940631797700 + np.arange(5)).tolist()


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr(span, "HEAD_BYTES", 400)

    def values(data, features="x", **options):
        fit = api.fit("linear", data, target="y", features=features, **options)
        fit.write_predictions(data, tmp_path / "scores", keep="c")
        return pq.read_table(tmp_path / "scores")["c"]

    return values


def table(values):
    return outcomes(x=np.arange(len(values)) % 7, c=values)


@pytest.mark.parametrize(
    ("cells", "type_"),
    [
        ([f"{10_090 - n:05}" for n in range(100)], pa.string()),
        ([*map(str, range(99)), "A7"], pa.string()),
        ([*map(str, range(99)), "+99"], pa.string()),
        (["1.1"] * 99 + ["1.10"], pa.string()),
        (["1"] * 99 + [str(2**64)], pa.string()),
        (["1.5"] * 99 + [str(IDS[1])], pa.string()),
        (["yes", "no"] * 50, pa.string()),
        (["NA", "null", "DE", "-"] * 25, pa.string()),
        (["2026-01-02"] * 99 + ["02/01/2026"], pa.string()),
        (["09:30:00"] * 100, pa.string()),
        ([*map(str, range(95)), *map(str, IDS)], pa.int64()),
        (["1"] * 99 + ["2.5"], pa.float64()),
        (["2026-01-02"] * 100, pa.date32()),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_cells(kept, tmp_path, cells, type_):
    found = kept(write_files(tmp_path / "rows", csv=[table(cells)]))
    assert (found.type, found.cast(pa.string()).to_pylist()) == (type_, cells)


@pytest.mark.parametrize("options", [{}, {"categorical": "c"}])
def test_a_feature_is_kept_as_it_was_written(kept, tmp_path, options):
    cells = ["00501", "2.0", "10001"] * 10
    folder = write_files(tmp_path / "rows", csv=[table(cells)])
    assert kept(folder, features="x,c", **options).to_pylist() == cells


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (IDS, [1, 2, None], [*IDS, 1, 2, None]),
        (IDS, [1.5, 2], [*map(str, IDS), "1.5", "2"]),
        ([1, 2, 3], [1.5], [1, 2, 3, 1.5]),
        ([1, 2, 3], ["007"], ["1", "2", "3", "007"]),
        (
            [Decimal("1.000000000000000000001")] * 3,
            [1.5],
            ["1.000000000000000000001"] * 3 + ["1.5"],
        ),
        ([[IDS[1]]] * 3, [[1, 2]], [[IDS[1]]] * 3 + [[1, 2]]),
    ],
)
def test_files_of_different_types(kept, tmp_path, first, second, expected):
    folder = write_files(tmp_path / "rows", parquet=[table(first), table(second)])
    assert kept(folder).to_pylist() == expected


def test_text_that_starts_blank_beside_a_stated_type(kept, tmp_path):
    files = {"csv": [table([None] * 50 + ["007"])], "parquet": [table([8])]}
    assert kept(write_files(tmp_path / "rows", **files)).drop_null().to_pylist() == ["007", "8"]


def test_a_clash_that_no_type_holds_is_refused(kept, tmp_path):
    folder = write_files(tmp_path / "rows", parquet=[table([[1]] * 5), table(["a"] * 5)])
    with pytest.raises(ValueError, match=r"'c' cannot be copied.*list.* but string"):
        kept(folder)


def test_types_that_spark_lacks(kept):
    moments = pd.Series(pd.date_range("2026-01-01", periods=5, freq="90min", unit="ns"))
    assert (found := kept(table(moments))).type == pa.timestamp("us")
    assert found.to_pylist() == moments.tolist()
    finer = moments + pd.Timedelta(1, "ns")
    assert kept(table(finer)).to_pylist() == finer.astype(str).tolist()
    assert kept(table([time(9, 30)] * 5)).to_pylist() == ["09:30:00"] * 5


def test_folders_and_coresets_keep_them_too(kept, tmp_path):
    for key in ("00501", "10001"):
        write_files(tmp_path / "rows" / f"c={key}", parquet=[outcomes(x=np.arange(5))])
    assert kept(tmp_path / "rows").to_pylist() == ["00501"] * 5 + ["10001"] * 5
    zips = [f"{10_090 - n:05}" for n in range(100)]
    folder = write_files(tmp_path / "text", csv=[table(zips)])
    api.summarize("gmm", folder, components=1, keep="c", out=tmp_path / "summary")
    assert pd.read_parquet(tmp_path / "summary" / "coreset.parquet").c.tolist() == zips

"""One random table, in every format and container, is the same table to a fit and to a merge."""

from decimal import Decimal
from itertools import count

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import coresets as api
from coresets.data.text import span

ROWS = 360
CODES = [
    ["007", "7", "07", "70"],
    ["500", "500,000", "1,000", "1"],
    ["1.1", "1.10", "1.0", "1"],
    ["T", "F", "N"],
    ["a", "A", "None", "1e5", 'São, "Paulo"'],
]
NUMBERS = [[36061000100, 36061000101, 7], [0.1, 2.5, 3], [-1, 0, 10**15]]
FLAGS = [("no", "yes"), ("N", "Y"), ("FALSE", "TRUE"), (False, True)]
MOMENTS = ["1999-12-31", "2026-03-29 02:30:00", "2026-03-29 02:30:00.25", "9999-12-31"]
CATEGORIES = ["code", "number", "at"]


def random_table(rng):
    """Each column has gaps, and ``y`` depends on all of them."""

    def drawn(values):
        codes = rng.permutation(np.arange(ROWS) % len(values))
        effects.append(rng.normal(size=len(values))[codes])
        return pd.Series(np.array(values, object)[codes], dtype=object).mask(
            rng.random(ROWS) < 0.03
        )

    effects, (codes, numbers, flags) = (
        [],
        (c[rng.integers(len(c))] for c in (CODES, NUMBERS, FLAGS)),
    )
    table = pd.DataFrame({"code": drawn(codes), "number": drawn(numbers), "flag": drawn(flags)})
    table["at"] = np.array(drawn(MOMENTS).fillna("NaT").tolist(), "datetime64[us]")
    table["x"] = rng.normal(size=ROWS).round(3)
    table["y"] = (sum(effects) + table.x + rng.normal(size=ROWS)).round(3)
    table["id"] = 720575940631797700 + np.arange(ROWS)
    return table.astype({"number": float})


def as_arrow(rows, rng):
    """In types that other writers might have chosen."""
    table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata()
    numbers = table["number"]
    decimals = [None if n is None else Decimal(repr(n)) for n in numbers.to_pylist()]
    stored = [numbers, pa.array(decimals, pa.decimal128(24, 2))]
    if (rows.number.dropna() % 1 == 0).all():
        stored.append(numbers.cast(pa.int64()))
    else:
        stored.append(numbers.cast(pa.float32()))
    times = [pa.timestamp("us"), pa.timestamp("ms"), pa.timestamp("us", "UTC")]
    texts = [pa.string(), pa.large_string(), pa.dictionary(pa.int8(), pa.string())]
    columns = dict(zip(table.column_names, table.columns, strict=True))
    columns["number"] = stored[rng.integers(3)]
    columns["at"] = table["at"].cast(times[rng.integers(3)])
    columns["code"] = table["code"].cast(pa.string()).cast(texts[rng.integers(3)])
    return pa.table({name: columns[name] for name in rng.permutation(list(columns))})


class Forms:
    """Each method gives the rows as something that a fit can take."""

    INLINE = ("pandas", "arrow", "parquet", "csv", "mixed", "folders")
    OF_SPARK = ("frame", "written_by_spark", "orc")

    def __init__(self, folder, rng, session=None):
        self.folder, self.rng, self.session, self.numbers = folder, rng, session, count()

    def pandas(self, rows):
        return rows.astype({"code": "category", "number": "category"})

    def arrow(self, rows):
        return as_arrow(rows, self.rng)

    def parquet(self, rows):
        return self._files(rows, [self._parquet] * 3)

    def csv(self, rows):
        return self._files(rows, [self._csv] * 3)

    def mixed(self, rows):
        return self._files(rows, [self._csv, self._parquet, self._csv])

    def folders(self, rows):
        folder = self._new()
        for number, part in rows.groupby("number", dropna=False):
            (own := folder / f"number={'NULL' if np.isnan(number) else number}").mkdir()
            part.drop(columns="number").to_parquet(own / "rows.parquet")
        return folder

    def frame(self, rows):
        pq.write_table(self.arrow(rows), path := self._new() / "rows.parquet")
        frame = self.session.read.parquet(str(path))
        return frame.withColumn("at", frame["at"].cast("timestamp")).repartition(2)

    def written_by_spark(self, rows):
        self.frame(rows).write.parquet(str(path := self._new() / "rows"))
        return path

    def orc(self, rows):
        self.frame(rows).write.orc(str(path := self._new() / "rows"))
        return path

    def _new(self):
        (folder := self.folder / f"form-{next(self.numbers)}").mkdir()
        return folder

    def _files(self, rows, writers):
        folder, places = self._new(), np.array_split(np.arange(len(rows)), len(writers))
        for number, (write, own) in enumerate(zip(writers, places, strict=True)):
            write(rows.iloc[own], folder / str(number))
        return folder

    def _parquet(self, rows, path):
        pq.write_table(self.arrow(rows), path.with_suffix(".parquet"), row_group_size=25)

    def _csv(self, rows, path):
        if self.rng.random() < 0.5 and (rows.number.dropna() % 1 == 0).all():
            rows = rows.astype({"number": "Int64"})
        dialect = [{}, {"sep": "\t", "na_rep": "NA"}, {"quoting": 1}][self.rng.integers(3)]
        dates = ["%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%fZ"][self.rng.integers(2)]
        rows.to_csv(path.with_suffix(".csv"), index=False, date_format=dates, **dialect)


def least_squares(table):
    """The fitted value of each complete row, by its id."""
    rows = table.dropna()
    dummies = pd.get_dummies(rows[[*CATEGORIES, "flag"]].astype(str), dtype=float)
    x = np.column_stack([rows.x, dummies])
    return pd.Series(x @ np.linalg.lstsq(x, rows.y, rcond=1e-10)[0], rows.id).reindex(table.id)


def check_forms(forms, names, scored):
    table = random_table(forms.rng)
    expected, options = least_squares(table), {"target": "y", "categorical": CATEGORIES}
    options |= {"exclude": "id"}
    width = 2 + sum(table[name].nunique() - 1 for name in [*CATEGORIES, "flag"])
    wholes = {name: getattr(forms, name)(table) for name in names}
    fits = {name: api.fit("linear", rows, **options) for name, rows in wholes.items()}

    # Each form holds its own share of the rows.
    shares = (getattr(forms, name)(table[n :: len(names)]) for n, name in enumerate(names))
    fits["merged"] = api.fit("linear", [api.summarize("linear", s, **options) for s in shares])

    for name, fit in fits.items():
        assert len(fit.names) == width, name
        for other in scored(name):
            fit.write_predictions(wholes[other], out := forms.folder / "scores", keep="id")
            found = pd.read_parquet(out).set_index("id").prediction[table.id]
            np.testing.assert_allclose(found, expected, atol=1e-8, err_msg=f"{name} on {other}")
        for other in {"pandas", "arrow"}.intersection(names):
            np.testing.assert_allclose(
                fit.predict(wholes[other], missing=None), expected, atol=1e-8
            )


@pytest.mark.parametrize("seed", range(8))
def test_every_form_is_the_same_table(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(span, "HEAD_BYTES", 500 if seed % 2 else 1 << 20)
    check_forms(Forms(tmp_path, np.random.default_rng(seed)), Forms.INLINE, lambda _: Forms.INLINE)


@pytest.mark.spark
def test_so_are_those_of_spark(tmp_path, spark_set):
    forms = Forms(tmp_path, np.random.default_rng(100), spark_set({"session.timeZone": "UTC"}))
    names = ("csv", "pandas", *Forms.OF_SPARK)
    check_forms(forms, names, lambda name: names if name == "csv" else names[:2])

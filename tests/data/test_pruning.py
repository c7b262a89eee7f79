"""Leaving out folders, files and row groups never loses a row for which the condition holds."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake
from hypothesis import given, settings
from hypothesis import strategies as st

import coresets as api
from coresets.errors import EmptyInputError
from tests.data import lakes

ROWS = np.arange(48)
TABLE = pd.DataFrame(
    {
        "n": pd.array(np.where(ROWS % 16 == 15, None, ROWS // 4 - 2), "Int64"),
        "x": np.where(ROWS % 5, ROWS / 4, np.nan),
        "code": np.repeat(["007", "10", "7", "9", "NA", "b"], 8),
        "day": [date(2023, 12, 30) + timedelta(int(n) // 12) for n in ROWS],
        "time": pd.Timestamp("2023-12-31 20:00:00.000500") + pd.to_timedelta(ROWS, "h"),
        "y": np.random.default_rng(0).random(48),
    }
)
VALUES = {
    "n": ["0", "3", "'3'", "2.5", "-9"],
    "x": ["1", "2.25", "'3'", "99"],
    "code": ["'7'", "'007'", "'9'", "'b'", "'NA'"],
    "day": ["'2024-01-01'", "'2023-12-31 12:00:00'"],
    "year(day)": ["2024"],
    "month(day)": ["1"],
    "time": ["'2024-01-01 03:00:00.0005'", "'2024-01-02'"],
    "to_date(time)": ["'2024-01-01'"],
}
TERMS = st.sampled_from(
    [
        form.format(name, value)
        for name, values in VALUES.items()
        for value in values
        for form in (
            *(f"{{}} {sign} {{}}" for sign in ("=", "<>", "<", "<=", ">", ">=")),
            *("{1} < {0}", "{0} IN ({1}, NULL)", "{0} NOT BETWEEN {1} AND {1}", "{0} IS NULL"),
        )
    ]
)
FORMS = st.sampled_from(["({}) AND ({})", "({}) OR ({})", "NOT ({}) AND NOT ({})"])
CONDITIONS = st.recursive(
    TERMS, lambda part: st.builds(str.format, FORMS, part, part), max_leaves=3
)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("pruned"), pa.table(TABLE).replace_schema_metadata()
    pq.write_table(table, folder / "groups.parquet", row_group_size=4)
    pq.write_to_dataset(table, folder / "hive", ["n", "code", "day"])
    iceberg = lakes.iceberg(folder, table)
    for start in range(0, 48, 8):
        write_deltalake(folder / "delta", table.slice(start, 8), mode="append", partition_by="day")
        iceberg.append(table.slice(start, 8))
    return [*(folder / name for name in ("groups.parquet", "hive", "delta")), iceberg.location()]


def rows_of(data, where):
    try:
        summary = api.summarize("gmm", data, features="y", components=1, where=where)
    except EmptyInputError:
        return 0
    return summary.to_dict()["rows"]


@settings(max_examples=60)
@given(where=CONDITIONS)
def test_the_rows_are_those_of_the_table_in_memory(stored, where):
    assert [rows_of(data, where) for data in stored] == [rows_of(TABLE, where)] * len(stored)

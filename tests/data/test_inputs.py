"""Every way to store one table gives the same fit, or a refusal that names the cause."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.reference import column
from coresets.data import planning, splits
from coresets.scan import scanner
from tests.tables import assert_same_fit, people, write_parts

TABLE = people(400)


@pytest.fixture
def clean(coresets):
    return coresets.fit(TABLE)


@pytest.mark.parametrize("pattern", ["", "*.parquet", "../d*/part-00?.parquet", "../**/part-*"])
def test_folders_and_globs(coresets, clean, tmp_path, pattern):
    folder = write_parts(TABLE, tmp_path / "deep" / "data", parts=3)
    (folder / "_SUCCESS").touch()
    (folder / ".part-000.parquet.crc").write_bytes(b"crc")
    assert_same_fit(coresets.fit(folder / pattern), clean)


def test_a_file_named_twice_counts_once_and_a_copy_counts_again(coresets, tmp_path):
    folder = write_parts(TABLE, tmp_path / "data")
    assert coresets.fit(folder, folder / "part-000.parquet")["rows"] == 400
    assert coresets.fit(folder, write_parts(TABLE, tmp_path / "copy"))["rows"] == 800


@pytest.mark.parametrize("pattern", ["", "*/*"])
def test_hive_partitions_become_columns(coresets, tmp_path, pattern):
    table = TABLE.assign(city=TABLE.city.replace("Lima", "São Paulo/SP"))
    table.to_parquet(tmp_path / "hive", partition_cols=["city", "y"], index=False)
    assert_same_fit(coresets.fit(tmp_path / "hive" / pattern), coresets.fit(table))


def test_row_groups_spread_over_splits(coresets, clean, tmp_path, monkeypatch):
    monkeypatch.setattr(splits, "_OPEN_BYTES", 1)
    TABLE.to_parquet(tmp_path / "groups.parquet", row_group_size=7)
    outcome = coresets("fit", "logistic", tmp_path / "groups.parquet", target="y", out=coresets.out)
    assert "1/1 splits" not in outcome.err
    assert_same_fit(coresets.fit(tmp_path / "groups.parquet"), clean)


def test_files_may_differ_in_storage_types_and_column_order(coresets, clean, tmp_path):
    folder = write_parts(TABLE[:200], tmp_path / "data")
    rest = TABLE[200:].astype({"city": "category", "y": "int8"}).iloc[:, ::-1]
    rest = rest.assign(age=[Decimal(int(age)) for age in rest.age])
    pq.write_table(pa.Table.from_pandas(rest, preserve_index=False), folder / "rest.parquet")
    TABLE[:0].to_parquet(folder / "empty.parquet")
    assert_same_fit(coresets.fit(folder), clean)


@pytest.mark.parametrize(
    "names",
    [["a.b", "a", "a b", "city"], ["年齢", "дохід", "`m`", "a[0]"]],
    ids=["dots", "scripts"],
)
def test_any_name_will_do(coresets, clean, names):
    model = coresets.fit(TABLE.set_axis([*names, "y"], axis=1))
    np.testing.assert_allclose(column(model), column(clean), rtol=1e-9)
    assert list(model["coefficients"])[1:4] == names[:3]


def test_a_dotted_name_is_not_taken_for_a_nested_field(coresets, clean, tmp_path):
    table = pa.table(TABLE.rename(columns={"age": "a.b"}))
    nested = pa.StructArray.from_arrays([table["income"].chunk(0)], ["b"])
    pq.write_table(table.append_column("a", nested), tmp_path / "nested.parquet")
    np.testing.assert_allclose(column(coresets.fit(tmp_path / "nested.parquet")), column(clean))


def test_float32_and_all_null_columns(coresets, tmp_path):
    table = TABLE.assign(income=TABLE.income.astype("float32"))
    folder = write_parts(table[:300], tmp_path / "data")
    pq.write_table(
        pa.table(table[300:].assign(age=None).reset_index(drop=True)), folder / "b.parquet"
    )
    (folder / "zero.parquet").touch()
    model = coresets.fit(folder)
    assert_same_fit(model, coresets.fit(table[:300].astype({"income": float})))
    assert model["missing"] == {"age": 100}
    assert "400 lack 'void'" in coresets.refusal(TABLE.assign(void=None))


def test_names_may_come_in_another_case(coresets, clean, tmp_path):
    folder = write_parts(TABLE[:200], tmp_path / "data")
    TABLE[200:].rename(columns=str.upper).to_parquet(folder / "upper.parquet", index=False)
    assert_same_fit(coresets.fit(folder, target="Y", features="AGE,Income,mem*,CI*"), clean)
    twins = coresets.fit(TABLE.assign(Age=TABLE.age**2), features="Age")
    assert list(twins["coefficients"]) == ["(intercept)", "Age"]


def test_labels_that_look_alike_are_named(coresets):
    table = TABLE.assign(city=TABLE.city.mask(TABLE.index < 50, TABLE.city.str.upper()))
    assert "'LIMA' and 'Lima'" in " ".join(coresets.fit(table)["notices"])


def test_the_positive_label_may_be_spelt_loosely_or_exactly(coresets, clean):
    table = TABLE.assign(y=np.where(TABLE.y, np.resize(["Late", "late."], 400), "early"))
    loose = coresets.fit(table, positive="late")
    assert_same_fit(loose, clean)
    assert "'Late', 'late.' is taken for 'late'" in loose["notices"][0]
    assert coresets.fit(table, positive="==Late")["rows_positive"] == (table.y == "Late").sum()


def test_limits_are_met_before_any_scan(coresets, monkeypatch):
    wide = pd.DataFrame(np.eye(3, 5100)).add_prefix("x").assign(y=[0, 1, 0])
    monkeypatch.setattr(scanner.Scanner, "run", None)
    assert "5,100 features" in coresets.refusal(wide)
    monkeypatch.setattr(scanner, "MOST_CELLS", 1000)
    assert "Lower it to 200" in coresets.refusal(TABLE, size=300)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TABLE.to_parquet()[:-100], "Cannot read"),
        (TABLE.drop(columns="age").to_parquet(), "no column 'age'"),
        (TABLE[:9].assign(age="old").to_parquet(), "'old'"),
    ],
    ids=["truncated", "missing column", "other type"],
)
def test_a_bad_parquet_file_is_named(coresets, tmp_path, content, cause):
    folder = write_parts(TABLE, tmp_path / "data")
    (folder / "wrong.parquet").write_bytes(content)
    message = coresets.refusal(folder)
    assert "wrong.parquet" in message
    assert cause in message


@pytest.mark.parametrize("log", ["_delta_log/0.json", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("part", ["", "data", "data/day=1/part-000.parquet", "data/*/*.parquet"])
def test_table_formats_are_not_read_as_bare_files(coresets, tmp_path, log, part):
    write_parts(TABLE, tmp_path / "table" / "data" / "day=1")
    path = tmp_path / "table" / log
    path.parent.mkdir()
    path.write_text("{}")
    assert "deleted rows" in coresets.refusal(tmp_path / "table" / part)


def test_results_inside_the_input_folder_are_not_read_as_data(coresets, clean, tmp_path):
    folder = write_parts(TABLE, tmp_path / "data")
    coresets.fit(folder, out=folder / "fit")
    (folder / "README.md").write_text("People")
    again = coresets.fit(folder)
    assert_same_fit(again, clean)
    assert ["fit" in again["notices"][0], "README.md" in again["notices"][1]] == [True, True]


def test_a_file_that_changes_during_the_run_is_refused(coresets, tmp_path, monkeypatch):
    folder, plan = write_parts(TABLE, tmp_path / "data"), planning.reading

    def plan_then_rewrite(source, *arguments):
        write_parts(people(400, seed=1), folder)
        return plan(source, *arguments)

    monkeypatch.setattr(planning, "reading", plan_then_rewrite)
    assert "part-000.parquet changed during the run" in coresets.refusal(folder)


def test_a_part_without_text_and_a_folder_in_another_case(coresets, tmp_path):
    write_parts(TABLE[:300].drop(columns="y")[TABLE.y[:300] == 1], tmp_path / "data" / "Y=1")
    write_parts(TABLE[:300].drop(columns="y")[TABLE.y[:300] == 0], tmp_path / "data" / "y=0")
    write_parts(TABLE[300:].assign(city=np.nan), tmp_path / "data")
    assert_same_fit(coresets.fit(tmp_path / "data"), coresets.fit(TABLE[:300]))


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_rows_count_when_every_used_column_is_a_folder(coresets, tmp_path, kind):
    for (city, y), rows in TABLE.groupby(["city", "y"]):
        (folder := tmp_path / "hive" / f"city={city}" / f"y={y}").mkdir(parents=True)
        getattr(rows[["age", "income"]], f"to_{kind}")(folder / f"rows.{kind}", index=False)
    assert_same_fit(*(coresets.fit(rows, features="city") for rows in (tmp_path / "hive", TABLE)))

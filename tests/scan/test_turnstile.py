"""A sketch that has been changed equals the sketch of the changed table."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from coresets.summaries.sketches import PROJECTIONS
from tests.tables import assert_same_fit, homes

TABLE = homes(900).assign(id=lambda table: table.index * 3)
methods = pytest.mark.parametrize("method", PROJECTIONS)


@pytest.fixture
def sketch(coresets):
    def summarize(table, **flags):
        defaults = {"target": "y", "key": "id", "method": "countsketch", "size": 128}
        return coresets.folder_of("summarize", "linear", table, **defaults | flags)

    return summarize


@pytest.fixture
def assert_same(coresets):
    def check(one, other):
        tables = [pd.read_parquet(folder / "sketch.parquet") for folder in (one, other)]
        assert_frame_equal(*tables, rtol=0, atol=1e-9)
        models = [coresets.model_of("linear", folder) for folder in (one, other)]
        assert models[0]["rows"] == models[1]["rows"]
        assert_same_fit(*models)

    return check


def entries(tmp_path, *updates):
    path = tmp_path / "updates.csv"
    table = pd.DataFrame(updates, columns=["id", "column", "amount"])
    table.sample(frac=1, random_state=0).to_csv(path, index=False)
    return path


@methods
@pytest.mark.parametrize("key", [TABLE.id, "home " + TABLE.id.astype(str)], ids=["number", "text"])
def test_order_and_files_do_not_matter_with_a_key(coresets, sketch, assert_same, method, key):
    table = TABLE.assign(id=key)
    shuffled = table.sample(frac=1, random_state=0)
    parts = [sketch(rows, method=method) for rows in (shuffled[:200], shuffled[200:])]
    assert_same(coresets.folder_of("merge", *parts), sketch(table, method=method))


@methods
@pytest.mark.parametrize("key", ["id", None])
def test_adding_then_deleting_rows_restores_the_sketch(coresets, sketch, assert_same, method, key):
    extra = TABLE[:50].assign(id=-1 - TABLE.id, city="Aa", area=1e3)
    base, added = (sketch(rows, method=method, key=key) for rows in (TABLE, extra))
    both = coresets.folder_of("merge", base, added)
    assert "city=Apia" in coresets.model_of("linear", both)["coefficients"]
    assert_same(coresets.folder_of("merge", both, minus=added), base)


def test_a_change_can_be_stored_and_applied_later(coresets, sketch, assert_same):
    old, new = TABLE[:40], TABLE[:40].assign(y=0.0, city="Suva")
    change = coresets.folder_of("merge", sketch(new), minus=sketch(old))
    assert_same(
        coresets.folder_of("merge", sketch(TABLE), change), sketch(pd.concat([new, TABLE[40:]]))
    )


def test_a_column_whose_rows_are_all_deleted_is_constant(coresets, sketch):
    table = TABLE.assign(rare=0.1 * TABLE.area * (TABLE.index < 300))
    gone = ",".join(str(sketch(table[start:300:2])) for start in (0, 1))
    model = coresets.model_of("linear", sketch(table), minus=gone)
    assert model["notices"] == ["Left out as constant: 'rare'."]


@methods
def test_entry_updates_come_in_any_order(coresets, sketch, assert_same, tmp_path, method):
    changed, city = TABLE.copy(), TABLE.city[2]
    changed.loc[0, "area"] += 3.5
    changed.loc[1, "y"] -= 100
    changed.loc[2, "city"] = "Suva"
    changed.loc[900] = {"area": 70, "age": 0, "garden": True, "city": "Oslo", "y": 9, "id": 5}
    path = entries(
        tmp_path,
        *[(0, "area", 5), (0, "area", -1.5), (3, "y", -100)],
        *[(6, f"city={city}", -1), (6, "city=Suva", 1)],
        *[(5, name, 1) for name in ("(intercept)", "garden", "city=Oslo")],
        *[(5, "area", 70), (5, "y", 9)],
    )
    updated = coresets.folder_of("merge", sketch(TABLE, method=method), updates=path)
    assert_same(updated, sketch(changed, method=method))


@pytest.mark.parametrize(
    ("update", "message"),
    [
        ((1, "area", 1), "such as 1, of 'id' in --updates are not rows"),
        ((0, "aera", 1), "Did you mean 'area'?"),
        ((0, "area", "much"), "needs a table of 'id', 'column' and 'amount'"),
        ((0, "area", None), "has missing values"),
        ((0, "city=Suva", 1), "levels of 'city' no longer add up"),
        ((0, "(intercept)", 1), "more than once"),
    ],
)
def test_bad_updates_are_refused(coresets, sketch, tmp_path, update, message):
    updates = entries(tmp_path, update)
    assert message in coresets.refusal_of("fit", "linear", sketch(TABLE), updates=updates)


def test_keys_that_do_not_stand_for_one_row_are_refused(coresets, sketch):
    base, flags = sketch(TABLE[:500]), {"target": "y", "key": "id", "method": "srht"}
    repeated = TABLE.assign(id=TABLE.id.replace(9, 6))
    assert "such as 6, of 'id' came more" in coresets.refusal_of(
        "summarize", "linear", repeated, **flags
    )
    assert "100 of the values" in coresets.refusal_of("fit", "linear", base, sketch(TABLE[400:]))
    assert "never added" in coresets.refusal_of("fit", "linear", base, minus=sketch(TABLE[499:502]))
    assert "No row is left" in coresets.refusal_of("fit", "linear", base, minus=base)


@pytest.mark.parametrize("difference", [{"seed": 1}, {"size": 256}, {"method": "srht"}])
def test_sketches_of_different_projections_do_not_mix(coresets, sketch, difference):
    base, other, [name] = sketch(TABLE[:500]), sketch(TABLE[500:], **difference), difference
    assert f"{name} is " in coresets.refusal_of("merge", base, other)
    assert f"{name} is " in coresets.refusal_of("merge", base, minus=other)
    assert f"--{name} cannot change" in coresets.refusal_of("fit", "linear", base, **difference)


def test_what_cannot_be_changed_says_so(coresets, sketch, tmp_path):
    keyless, part = sketch(TABLE, key=None), sketch(TABLE[:9], key=None)
    assert "summarise with --key" in coresets.refusal_of("merge", keyless, minus=part)
    assert "made with a --key" in coresets.refusal_of("merge", keyless, updates=entries(tmp_path))
    exact = sketch(TABLE, key=None, method="qr")
    assert "need a sketch" in coresets.refusal_of("merge", exact, minus=exact)

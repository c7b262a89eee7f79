"""Storing, refitting and merging summaries."""

import re

import numpy as np
import pandas as pd
import pytest

import coresets as package
from benchmarks.reference import column
from coresets.models.catalogue import every_option
from coresets.models.glm.kinds import LogisticRegression
from coresets.options.declaration import gather
from tests.tables import assert_matches, full_data, homes, people

TABLE = people(30_000)
SMALL, OTHER = people(300), people(300, seed=1)


@pytest.mark.parametrize("flags", [{}, {"scans": 1}, {"method": "uniform", "scans": 1}])
def test_a_refit_from_the_summary_equals_the_direct_fit(coresets, flags):
    direct = coresets.fit(TABLE, size=1000, rows=True, **flags)
    scans = flags.get("scans")
    assert coresets.fit(coresets.out, scans=scans) == direct
    assert coresets.fit(coresets.summarize(TABLE, size=1000, **flags), scans=scans) == direct


def test_a_refit_may_change_the_prior(coresets):
    model = coresets.fit(coresets.summarize(TABLE, size=1000), prior_scale=0.3)
    assert full_data(TABLE, prior_scale=0.3).distance(column(model)) < 0.1
    assert full_data(TABLE).distance(column(model)) > 0.5


def test_parts_with_their_own_levels_scales_and_anchors_merge(coresets):
    late = TABLE.index >= 20_000
    table = TABLE[late | (TABLE.city != "Apia")]  # The baseline appears in the last part only.
    table = table.assign(bonus=np.where(table.index >= 20_000, table.index % 7, 2))
    parts = [table.loc[:9_999], table.loc[10_000:19_999].iloc[:, ::-1], table.loc[20_000:]]
    folders = [coresets.summarize(part.reset_index(drop=True), size=1500) for part in parts]
    pair = coresets.folder_of("merge", *folders[:2])
    model, full = coresets.fit(coresets.folder_of("merge", pair, folders[2])), full_data(table)

    assert full.distance(column(model)) < min(0.1, 3 * model["accuracy"]["distance"])
    assert (column(model, "std_error") / full.std_errors - 1).abs().max() < 0.02
    assert (model["rows"], model["coreset_rows"]) == (len(table), 1500)
    assert not model["accuracy"]["measured"]
    assert coresets.fit(*folders) == coresets.fit(*folders[::-1])


@pytest.mark.parametrize("method", LogisticRegression.METHODS)
def test_parts_of_one_class_merge_with_an_honest_error(coresets, method):
    parts = [TABLE[TABLE.y == y].reset_index(drop=True) for y in (0, 1)]
    model = coresets.fit(*(coresets.summarize(part, size=2000, method=method) for part in parts))
    assert full_data(TABLE).distance(column(model)) < 2 * model["accuracy"]["distance"]
    assert not model["accuracy"]["converged"]


def test_small_parts_merge_into_the_exact_fit(coresets):
    merged = coresets.fit(
        coresets.summarize(SMALL), coresets.summarize(OTHER.astype({"age": float}))
    )
    assert_matches(merged, full_data(pd.concat([SMALL, OTHER])), distance=1e-6, errors=1e-7)


@pytest.mark.parametrize(
    ("flags", "trait", "in_a", "in_b"),
    [
        ({"exclude": "age"}, "column 'age'", "a number", "absent"),
        ({"categorical": "age"}, "column 'age'", "a number", "a category"),
        ({"positive": 0}, "the target", "y == 1", "y == 0"),
        ({"method": "uniform"}, "the method", "anchored", "uniform"),
        ({"weight": "age"}, "the weight column", "absent", "'age'"),
    ],
)
def test_summaries_that_differ_are_refused(coresets, flags, trait, in_a, in_b):
    a, b = coresets.summarize(SMALL), coresets.summarize(OTHER, **flags)
    sides = re.search(f"{trait} is (.*) but (.*)\\. Summarise", coresets.refusal_of("merge", a, b))
    assert set(sides.groups()) == {f"{in_a} in {a}", f"{in_b} in {b}"}


def test_no_row_counts_twice(coresets):
    a, b = coresets.summarize(SMALL), coresets.summarize(OTHER)
    assert "count twice" in coresets.refusal_of("merge", a, a)
    assert "count twice" in coresets.refusal_of("merge", a, coresets.summarize(SMALL, seed=1))
    assert "count twice" in coresets.refusal_of("merge", coresets.folder_of("merge", a, b), b)


@pytest.mark.parametrize(
    "flags",
    [
        {"target": "member"},
        {"positive": 0},
        {"features": "height"},
        {"cluster": "city"},
        {"categorical": "age"},
        {"weight": "age"},
        {"method": "uniform"},
    ],
    ids=lambda flags: next(iter(flags)),
)
def test_options_that_a_summary_cannot_honour_are_refused(coresets, flags):
    message = coresets.refusal(coresets.summarize(SMALL), **flags)
    assert f"--{next(iter(flags))} cannot change" in message


def test_summaries_and_data_do_not_mix(coresets):
    assert "is a summary but" in coresets.refusal(coresets.summarize(SMALL), OTHER)
    assert "is not a summary" in coresets.refusal_of("merge", OTHER)


def test_the_exported_coreset_holds_input_rows_and_can_be_fitted(coresets):
    table = TABLE.assign(id=TABLE.index)
    coresets.fit(table, size=1000, keep="id")
    path = coresets.out / "coreset.parquet"
    coreset = pd.read_parquet(path)
    assert coreset.drop(columns="coreset_weight").equals(
        table.loc[coreset.id].reset_index(drop=True)
    )
    assert coreset.coreset_weight.min() >= 1
    assert coreset.coreset_weight.sum() == pytest.approx(len(table), rel=0.1)
    assert "--weight coreset_weight" in coresets.refusal(path)
    assert "would be lost" in coresets.refusal(path, weight="coreset_weight", out=path.parent)
    assert coresets.fit(path, weight="coreset_weight", exclude="id")["rows"] == len(coreset)


def test_an_exact_class_is_not_taken_for_a_loose_one(coresets):
    table = people(400)
    table["y"] = table.y.astype(bool).map({True: "won", False: "lost"})
    loose = coresets.summarize(table[:200], positive="won")
    exact = coresets.summarize(table[200:], positive="==won")
    assert "'won' exactly" in coresets.refusal_of("merge", loose, exact)
    assert "--positive cannot change" in coresets.refusal(loose, positive="==won")


@pytest.mark.parametrize("option", [{"formula": "y ~ age"}, {"offset": "age"}, {"trials": "age"}])
def test_a_refit_cannot_gain_what_the_summary_was_made_without(coresets, option):
    summary = coresets.summarize(people(300))
    assert f"no {next(iter(option))}" in coresets.refusal_of("fit", "logistic", summary, **option)


def test_summaries_that_leave_out_different_features_do_not_merge_however_many():
    def without(last, seed):
        x = np.random.default_rng(seed).standard_normal((100, 12))
        summary = package.summarize("linear", (x[:, 1:], x[:, 0]))
        return package.fit("linear", summary, exclude=["x[0-7]", last])

    with pytest.raises(ValueError, match="exclude"):
        package.merge(without("x8", 0), without("x9", 1))


def test_a_stream_goes_on_after_a_batch_has_been_subtracted(tmp_path):
    options = {"target": "y", "method": "countsketch", "size": 64}
    stream = package.summarize("linear", **options).update(homes(300))
    stream.save(tmp_path / "first")
    window = package.merge(stream.update(homes(300, seed=1)), minus=tmp_path / "first")
    assert window.update(homes(300, seed=2)).to_dict()["rows"] == 600


def test_every_path_of_a_configs_list_starts_at_the_file(tmp_path):
    (tmp_path / "job.toml").write_text('minus = "a,b"')
    given = gather(every_option(), {}, tmp_path / "job.toml")
    assert given["minus"] == (str(tmp_path / "a"), str(tmp_path / "b"))

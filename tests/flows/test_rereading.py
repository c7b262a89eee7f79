"""Merges and streams of days that differ land on the fit to all rows, while those can be read."""

import gc
import json
import pickle
import weakref

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.reference import column, maximum_likelihood
from coresets import ConvergenceError, fit, load, merge, summarize
from coresets.flows.parts import fewest_stale
from coresets.flows.rereading import NOTICE
from coresets.options.groups import InputOptions
from coresets.scan.provenance import Reading
from tests.flows.days import TARGETS, days_of, distance
from tests.tables import people

DAYS, OPTIONS = days_of(), {"target": "y", "size": 300}


def summaries_of(days, model="logistic", **options):
    return [summarize(model, day, **OPTIONS | options) for day in days]


def stream_of(days, model="logistic", **options):
    summary = summarize(model, **OPTIONS | options)
    for day in days:
        summary.update(day)
    return summary


def was_read_again(result):
    return NOTICE in result.to_dict()["notices"]


def complaint(*arguments, **options):
    with pytest.raises(ConvergenceError) as raised:
        fit(*arguments, **options)
    return str(raised.value)


@pytest.fixture
def paths(tmp_path):
    for number, day in enumerate(DAYS):
        day.to_csv(tmp_path / f"{number}.csv", index=False)
    return [tmp_path / f"{number}.csv" for number in range(len(DAYS))]


@pytest.mark.parametrize("summed", [summaries_of, stream_of])
@pytest.mark.parametrize("model", TARGETS)
def test_days_that_differ_land_within_the_tolerance(model, summed):
    days = days_of(model)
    joint = fit(model, summed(days, model), tolerance=0.03)
    assert was_read_again(joint)
    assert distance(joint, days, model) < 0.1


@pytest.mark.parametrize("summed", [summaries_of, stream_of])
def test_so_do_a_networks_counts(summed):
    days = [
        day[["y"]].assign(z=np.round(day.a + 2), w=np.round(day.b + 2))
        for day in days_of("poisson")
    ]
    summary = summed(days, "network", family="poisson", target=None)
    nodes, rows = fit("network", summary, tolerance=0.03).to_dict()["nodes"], pd.concat(days)
    for name in rows:
        full = maximum_likelihood(rows.drop(columns=name), rows[name], "node", steps=12)
        assert ((column(nodes[name]) - full.estimate) / full.std_error).abs().max() < 0.2


def test_the_command_reads_files_again_as_they_were_read(coresets, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders, how = [], {"delimiter": "|", "na": "?", "where": "b < 1.5", "size": 300}
    for number, day in enumerate(DAYS):
        gappy = day.assign(b=day.b.where(day.index % 50 > 0))
        gappy.to_csv(f"{number}.txt", sep="|", na_rep="?", index=False)
        folders.append(coresets.summarize(f"{number}.txt", **how))
    monkeypatch.chdir("/")
    said = coresets("fit", "logistic", *folders, tolerance=0.03, out=tmp_path / "fit")
    assert said.status == 0
    assert f"Reading {folders[0]} again. Scan 1" in said.err
    assert NOTICE in said.out
    used = [day[(day.index % 50 > 0) & (day.b < 1.5)] for day in DAYS]
    assert distance(load(tmp_path / "fit"), used) < 0.1


def test_a_merge_reads_again_and_its_inputs_can_stand_in_for_it_later(coresets, paths):
    first, second, third = (coresets.summarize(path, size=300) for path in paths)
    pair = coresets.folder_of("merge", first, second)
    assert was_read_again(load(pair))
    whole = load(coresets.folder_of("fit", "logistic", pair, third, tolerance=0.03))
    assert distance(whole, DAYS) < 0.1
    assert whole.to_dict()["coreset_rows"] == 300


def test_a_smaller_model_is_read_again():
    rows = pd.concat(DAYS[:1] * 4).assign(b=lambda table: table.b + np.arange(len(table)) / 1e6)
    smaller = fit("logistic", fit("logistic", rows, **OPTIONS), exclude="a", tolerance=0.03)
    assert was_read_again(smaller)
    assert distance(smaller, [rows], features=("b", "kind")) < 0.1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_nothing_is_read_for_a_close_merge_or_a_single_scan():
    alike = [people(5000, seed).drop(columns="city") for seed in range(3)]
    assert not was_read_again(fit("logistic", summaries_of(alike, size=2000)))
    assert not was_read_again(fit("logistic", summaries_of(DAYS), scans=1))


def test_the_scans_are_bounded():
    parts = summaries_of(DAYS, scans=2)
    assert merge(parts, tolerance=1e-12, max_scans=3).to_dict()["scans"] == 2 + 2


def test_a_batch_is_read_again_while_it_is_in_hand():
    """Small days are kept whole, so all of the error is the batch's."""
    days = [DAYS[0][:300], DAYS[1]]
    summary = pickle.loads(pickle.dumps(stream_of(days, tolerance=0.03)))
    assert distance(fit("logistic", summary), days) < 0.1


def test_batches_keep_their_ids_when_they_are_read_again():
    summary = summarize("logistic", **OPTIONS)
    for number, day in enumerate(DAYS):
        summary.update(day, number)
    with pytest.warns(UserWarning, match="Passed over batch 0"):
        merge(summary).update(DAYS[0], 0)


def _edit_the_middle(path):
    """The file's size and both ends stay as they were, and so does its key."""
    lines = path.read_text().splitlines()
    line = lines[middle := len(lines) // 2]
    lines[middle] = line[:-1] + str(1 - int(line[-1]))
    path.write_text("\n".join([*lines, ""]))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "does not exist"),
        (lambda path: DAYS[0][1:].to_csv(path, index=False), "0.csv has changed"),
        (lambda path: path.write_bytes(b"\0\1\2"), "could not be read again"),
        (_edit_the_middle, "their values have changed"),
    ],
)
def test_an_input_that_is_not_the_same_keeps_its_stored_sums(paths, spoil, cause):
    parts = summaries_of(paths, size=100)
    spoil(paths[0])
    with pytest.raises(ConvergenceError, match=f"'summary 1' .*{cause}|{cause}") as raised:
        fit("logistic", parts)
    record = raised.value.fit.to_dict()
    assert (record["rows"], record["rows_positive"]) == (24_000, sum(d.y.sum() for d in DAYS))


def test_a_merged_summary_is_read_only_if_all_its_inputs_can_be(paths):
    whole = merge(summaries_of(paths, size=100), scans=1)
    paths[2].unlink()
    with pytest.raises(ConvergenceError, match=r"2\.csv does not exist") as raised:
        fit("logistic", whole)
    assert not was_read_again(raised.value.fit)


def test_a_summary_without_readings_still_merges():
    parts = summaries_of(DAYS, size=100)
    document = parts[0].to_dict()
    del document["readings"]
    parts[0]._files["summary.json"] = json.dumps(document).encode()
    assert "no record of how they were read" in complaint("logistic", merge(parts))


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pa.table])
def test_tables_in_memory_are_held_weakly(convert):
    days = list(map(convert, DAYS))
    parts, watched = summaries_of(days, size=100), weakref.ref(days[0])
    assert was_read_again(fit("logistic", merge(parts, scans=1)))
    assert "no longer held" in complaint("logistic", pickle.loads(pickle.dumps(parts)))
    del days
    gc.collect()
    assert watched() is None
    assert "no longer held" in complaint("logistic", parts)


def test_a_table_that_was_changed_or_used_up_is_not_taken_for_the_old_one():
    days = [DAYS[0].copy(), pa.table(DAYS[1]).to_reader(), DAYS[2].to_dict("list")]
    parts = summaries_of(days, size=100)
    days[0]["a"] += 1
    said = complaint("logistic", parts)
    assert all(cause in said for cause in ("has changed", "is empty", "no longer held"))


@pytest.mark.spark
def test_dataframes_are_read_again(session):
    frames = [session.createDataFrame(day) for day in DAYS]
    assert distance(fit("logistic", stream_of(frames), tolerance=0.03), DAYS) < 0.1


@pytest.mark.parametrize(
    "given",
    [
        {"input": ("s3://key:secret@bucket/day",)},
        {"input": ("day.csv", "abfss://box@account.dfs.core.windows.net/day?sv=1&sig=secret")},
        {"input": ("s3://bucket/day?any_name=secret",)},
        {"sql": "SELECT 1"},
        {"table": "days"},
    ],
)
def test_neither_secrets_nor_queries_are_recorded(given):
    assert Reading.of(1, 1, (), InputOptions(given)) is None


def test_a_streams_record_grows_by_the_same_few_bytes_for_each_batch():
    days = [people(50, seed) for seed in range(12)]
    readings = stream_of(days).to_dict()["readings"]
    assert len(readings) == 12
    assert max(len(json.dumps(reading)) for reading in readings) < 100


def test_the_fewest_parts_are_chosen():
    squares, can_scan = np.array([1e-6, 0.5, 1e-5, 0.1]), np.ones(4, bool)
    assert sorted(fewest_stale(squares, can_scan, 0.1)) == [1, 3]
    assert sorted(fewest_stale(squares, can_scan, 2)) == []
    assert sorted(fewest_stale(squares, squares != 0.5, 0.1)) == []

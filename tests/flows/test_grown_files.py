"""No row counts twice, and no other rows are taken for the same."""

import numpy as np
import pandas as pd
import pytest

from coresets import merge, summarize
from coresets.errors import InputError
from tests.tables import homes, people

TABLE = homes(3000)
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "csv.gz": lambda table, path: table.to_csv(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path, index=False),
}


def of_file(table, path, model="linear", **options):
    WRITERS[path.name.partition(".")[2]](table, path)
    return summarize(model, path, **{"target": "y"} | options)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("rows", [5, 70, 2900])
def test_a_file_does_not_merge_with_itself_grown(tmp_path, kind, rows):
    parts = [of_file(own, tmp_path / f"log.{kind}") for own in (TABLE[:rows], TABLE)]
    for order in (parts, parts[::-1]):
        with pytest.raises(InputError, match=r"log\..* would count twice"):
            merge(order)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "logistic", "positive": ">100"},
        {"model": "logistic", "target": None, "formula": "I(y > 100) ~ log(area)"},
        {"model": "gmm", "target": None, "components": 2},
        {"model": "network", "target": None},
        {"method": "countsketch", "size": 64},
        {"where": "age > 50"},
    ],
    ids=str,
)
def test_nor_once_it_is_renamed_or_merged_whatever_the_summary(tmp_path, options):
    earlier = merge(
        of_file(TABLE[:2000], tmp_path / "log.csv", **options),
        of_file(homes(500, seed=1), tmp_path / "other.csv", **options),
    )
    with pytest.raises(InputError, match="count twice"):
        merge(earlier, of_file(TABLE, tmp_path / "rotated.parquet", **options))


def test_nor_in_a_stream_or_in_memory(tmp_path):
    stream = of_file(TABLE[:2000], tmp_path / "log.csv")
    WRITERS["csv"](TABLE, tmp_path / "log.csv")
    with pytest.raises(InputError, match="count twice"):
        stream.update(tmp_path / "log.csv")
    with pytest.raises(InputError, match="count twice"):
        merge(stream, summarize("linear", TABLE, target="y"))
    assert stream.to_dict()["rows"] == 2000


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_written_anew_each_day_merges(tmp_path, kind):
    days = [of_file(homes(300, seed), tmp_path / f"today.{kind}") for seed in range(3)]
    assert merge(days).to_dict()["rows"] == 900


def test_the_same_customers_merge_month_after_month_though_their_target_is_rare(tmp_path):
    rng, options = np.random.default_rng(0), {"model": "logistic", "size": 100}
    table = pd.DataFrame({"x": rng.normal(size=5000)})
    months = (table.assign(y=rng.random(5000) < 0.002) for _ in range(12))
    parts = [of_file(own, tmp_path / f"{n}.parquet", **options) for n, own in enumerate(months)]
    assert merge(parts).to_dict()["rows"] == 60_000


def test_a_log_of_rare_events_is_known_by_its_path(tmp_path):
    rows = np.arange(3000)
    table = pd.DataFrame({"x": rows % 700 == 5, "y": rows % 400 == 9})
    parts = [of_file(own, tmp_path / "log.csv", "logistic") for own in (table[:2000], table)]
    with pytest.raises(InputError, match="count twice"):
        merge(parts)


def test_sorted_files_of_few_values_merge(tmp_path):
    def sorted_rows(count):
        return pd.DataFrame({"x": np.repeat([0, 1], count), "y": np.arange(2 * count) // 1500})

    parts = [of_file(sorted_rows(count), tmp_path / "today.csv") for count in (2000, 2100)]
    assert merge(parts).to_dict()["rows"] == 8200


def test_other_rows_under_a_batchs_id_are_not_dropped_as_a_replay():
    summary = summarize("logistic", target="y").update(people(500), 0)
    with pytest.warns(UserWarning, match="holds already"):
        summary.update(people(500)[::-1], 0)
    with pytest.raises(InputError, match=r"no replay.*prefix"):
        summary.update(people(500, seed=1), 0)

"""The mixed table under Spark Connect and as a computed DataFrame, beside MLlib."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks import servers
from benchmarks.generated import mixed_part, stored
from benchmarks.harness import (
    CACHE,
    Run,
    in_turns,
    median_seconds,
    print_runs,
    print_table,
    timed,
    timed_peer,
)
from benchmarks.sparse_reference import SparseData, categories_of

ROWS, REPEATS = 10_000_000, 2


def connect() -> None:
    """Each run under Connect has a new, cold server, whose own start is timed apart."""
    source, starts = stored(mixed_part, CACHE, ROWS), []

    def with_server(work: Callable[..., Run]) -> Run:
        start = time.perf_counter()
        with servers.spark_connect(CACHE / "connect", "--driver-memory=12g") as address:
            starts.append(time.perf_counter() - start)
            return work(variables={"SPARK_REMOTE": address})

    computed = partial(timed_peer, "coresets_frame", "computed", source)
    works = {
        "Connect, by path": partial(with_server, partial(_by_path, source)),
        "Classic, computed DataFrame": computed,
        "Connect, computed DataFrame": partial(with_server, computed),
    }
    mllib = {"MLlib": partial(timed_peer, "mllib_regression", "logistic", source)}
    runs = in_turns(mllib | works, REPEATS, once=mllib)

    table = categories_of(source)
    full = SparseData.of(table.drop(columns="y"), table["y"])
    found = {name: runs[name][0].result["coefficients"] for name in works}
    distances = {n: full.distance({c: own[c]["estimate"] for c in own}) for n, own in found.items()}
    print_runs(f"{ROWS:,} rows of 10 numbers and 8 categories", runs, distances)
    peer, start = median_seconds(runs["MLlib"]), sum(starts) / len(starts)
    seconds = {name: median_seconds(runs[name]) for name in works}
    ratios = (
        [n, peer / own, peer / (own + start * ("Connect" in n))] for n, own in seconds.items()
    )
    header = ["Ours", "Times faster", f"With any server's start, {start:.1f} s"]
    print_table("Against MLlib", header, ratios)


def _by_path(source: Path, variables: dict[str, str]) -> Run:
    job = "fit", "logistic", source, "--target=y", "--engine=spark", "--out", CACHE / "fit"
    run = timed("-m", "coresets", *job, variables=variables)
    return replace(run, result=json.loads((CACHE / "fit" / "model.json").read_text()))

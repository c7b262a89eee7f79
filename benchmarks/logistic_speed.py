"""Time and memory of a logistic fit to numbers, beside MLlib, scikit-learn, glum and duckreg."""

from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.generated import logistic_part, stored
from benchmarks.harness import (
    CACHE,
    Run,
    in_turns,
    median_seconds,
    peak_mb,
    print_runs,
    print_table,
    timed_fit,
    timed_peer,
)
from benchmarks.reference import FullData, column

ROWS, REPEATS = 10_000_000, 3
_SLOW = [
    "MLlib",
    "coresets, DataFrame of files",
    "coresets, computed DataFrame",
    "scikit-learn",
    "duckreg",
]


def speed() -> None:
    source, small = stored(logistic_part, CACHE, ROWS), stored(logistic_part, CACHE, ROWS // 10)
    fits = {
        "coresets": partial(timed_fit, "logistic", source, "--target=y"),
        "coresets, one scan": partial(timed_fit, "logistic", source, "--target=y", "--scans=1"),
        "coresets, DataFrame of files": partial(timed_peer, "coresets_frame", "files", source),
        "coresets, computed DataFrame": partial(timed_peer, "coresets_frame", "computed", source),
        "MLlib": partial(timed_peer, "mllib_regression", "logistic", source),
        "coresets, inline": partial(timed_fit, "logistic", source, "--target=y", inline=True),
        "scikit-learn": partial(timed_peer, "in_memory", "sklearn", source, blas_threads=2),
        "glum": partial(timed_peer, "in_memory", "glum", source, blas_threads=2),
        "duckreg": partial(timed_peer, "duckreg_one_step", source, blas_threads=2),
    }
    others = {
        "our start": partial(timed_peer, "spark_start", "coresets"),
        "their start": partial(timed_peer, "spark_start", "session"),
        "a tenth": partial(timed_fit, "logistic", small, "--target=y"),
    }
    runs = in_turns(fits | others, REPEATS, once=_SLOW)
    timed = {name: runs[name] for name in fits}
    print_runs(f"{ROWS:,} rows × 50 on two cores", timed, _distances(source, timed))

    seconds = {name: median_seconds(found) for name, found in runs.items()}
    started = seconds["coresets"] - seconds["our start"], seconds["MLlib"] - seconds["their start"]
    peer = min("scikit-learn", "glum", key=seconds.__getitem__)
    ratios = [
        [f"{name} against MLlib", seconds["MLlib"] / seconds[name]] for name in list(fits)[:4]
    ]
    ratios += [
        ["coresets against MLlib, start-up aside", started[1] / started[0]],
        [f"Inline against {peer}", seconds[peer] / seconds["coresets, inline"]],
        ["The same, in memory", peak_mb(runs[peer]) / peak_mb(runs["coresets, inline"])],
        ["Our memory at 10 times the rows", peak_mb(runs["coresets"]) / peak_mb(runs["a tenth"])],
    ]
    print_table("Ratios", ["Comparison", "Times"], ratios)
    print(f"\nStart-up: {seconds['our start']:.1f} s ours, {seconds['their start']:.1f} s MLlib's.")


def _distances(source: Path, runs: dict[str, list[Run]]) -> dict[str, float]:
    table = pd.read_parquet(source)
    y = table.pop("y")
    full = FullData.of(table, y)
    return {
        name: full.distance(column(run.result) if "scans" in run.result else run.estimates)
        for name, (run, *_) in runs.items()
    }

"""Whole-process time for cross-validation, beside a plain fit and MLlib's ``CrossValidator``."""

import json
from functools import partial

from benchmarks.generated import logistic_part, mixed_part, stored
from benchmarks.harness import (
    CACHE,
    in_turns,
    median_seconds,
    print_ratios,
    print_runs,
    print_table,
    timed_fit,
    timed_peer,
)

ROWS, REPEATS, FOLDS = 10_000_000, 3, 5


def speed() -> None:
    """MLlib would take hours, so one fold of three penalties is timed and scaled up."""
    for title, part in (("50 numbers", logistic_part), ("the mixed table", mixed_part)):
        source = stored(part, CACHE, ROWS)
        ours = partial(timed_fit, "logistic", source, "--target=y")
        works = {"plain": ours} | {
            f"--{n} auto": partial(ours, f"--{n}=auto") for n in ("l1", "l2")
        }
        runs = in_turns(works, REPEATS)
        print_runs(f"{FOLDS} folds and 20 penalties, {ROWS:,} rows of {title}", runs)

        path = [trial["l1"] for trial in runs["--l1 auto"][0].result["selection"]]
        timed = timed_peer("mllib_validation", source, json.dumps(path[3::7])).result
        fits = sum(timed["fits"]) / len(timed["fits"]) * (FOLDS * len(path) + 1)
        whole = timed["start"] + FOLDS * timed["fold"] + fits
        each = ", ".join(f"{seconds:.0f}" for seconds in timed["fits"])
        header = ["Start", "Caching a fold", "Three fits, scored", "Scaled to 101 fits"]
        print_table(
            "MLlib's seconds", header, [[timed["start"], timed["fold"], each, round(whole)]]
        )
        seconds = {name: median_seconds(own) for name, own in runs.items()}
        ratios = [[f"{name} over plain", seconds[name] / seconds["plain"]] for name in [*works][1:]]
        print_ratios(runs, {}, *ratios, ["MLlib over --l1 auto", whole / seconds["--l1 auto"]])

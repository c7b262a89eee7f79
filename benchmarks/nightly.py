"""The nightly job: its accuracy over many nights, and its cost beside a full refit."""

import shutil
import time
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
import psutil
import pyarrow.parquet as pq

from benchmarks.datasets import DATA, TASKS
from benchmarks.families import Full, indicators
from benchmarks.generated import logistic_part
from benchmarks.harness import CACHE, fit, has_data, print_table
from benchmarks.reference import FullData, column, least_squares
from coresets.flows.nightly.config import Config
from coresets.flows.nightly.night import Night, Outcome
from coresets.scan.progress import quiet

WINDOW, NIGHTS, FIRST = 30, 60, date(2013, 1, 1)
FEATURES = ["hour", "distance", "origin", "carrier"]


def accuracy() -> None:
    header = ["Model", "Median distance", "Worst", "Nights without a rescan", "Days read a night"]
    title = f"Flights by day, a {WINDOW}-day window, {NIGHTS} nights, 300 rows kept of each day"
    print_table(title, header, _accuracy_rows())


def counts() -> None:
    """The French motor policies as 90 days, in their own order, in which claims grow rarer."""
    if not has_data("fremtpl2_freq.parquet"):
        return
    table, folder = pd.read_parquet(DATA / "fremtpl2_freq.parquet"), fresh("policies")
    table["date"] = [
        FIRST + timedelta(int(n)) for n in table.index * (WINDOW + NIGHTS) // len(table)
    ]
    table.to_parquet(folder, partition_cols=["date"], index=False)
    features = [
        "VehPower",
        "VehAge",
        "DrivAge",
        "BonusMalus",
        "Density",
        "Area",
        "VehBrand",
        "VehGas",
    ]
    config = {"model": "poisson", "input": f"{folder}/date={{date}}", "store": str(fresh("store"))}
    config |= {"target": "ClaimNb", "exposure": "Exposure", "features": features}
    distances, gaps, scans = [], [], []
    for day in (FIRST + timedelta(WINDOW + number) for number in range(NIGHTS)):
        record, ours = night(day, **config)
        rows = table[table.date.between(day - timedelta(WINDOW - 1), day)]
        full = Full.of("poisson", indicators(rows[features]), rows.ClaimNb, exposure=rows.Exposure)
        distances.append(full.distance(ours))
        gaps.append(100 * full.error_gap(ours))
        scans.append(len(record["scans"]))
    header = ["Median distance", "Worst", "Worst standard error, % off", "Days read a night"]
    row = [median(distances), max(distances), max(gaps), np.mean(scans[1:])]
    print_table(f"Poisson, a {WINDOW}-day window, {NIGHTS} nights", header, [row])


def cost() -> None:
    """Both run in this process, on two threads, so start-up is left out."""
    days, store = [FIRST + timedelta(n) for n in range(WINDOW + 5)], fresh("store")
    for number, day in enumerate(days):
        if not (folder := CACHE / "days" / str(day)).exists():
            folder.mkdir(parents=True)
            for half in range(2):
                pq.write_table(
                    logistic_part(2 * number + half, 500_000), folder / f"{half}.parquet"
                )
    rows = (_cost_row(model, days, store / model) for model in ("logistic", "linear"))
    header = ["Model", "A night, s", "Read, in days", "A full refit, s", "Ratio", "Distance"]
    print_table(f"{WINDOW} days of 1,000,000 rows × 50, median of 5 nights", header, rows)


def night(day: date, **config: Any) -> Outcome:
    return Night(
        Config.gather({"window_days": WINDOW, "engine": "inline"} | config), day, quiet
    ).run()


def _accuracy_rows() -> Iterator[list[object]]:
    flights = (
        TASKS["Flights"]
        .table(CACHE)
        .assign(date=lambda t: pd.to_datetime(t[["year", "month", "day"]]).dt.date)
    )
    folder, last = fresh("flights"), FIRST + timedelta(WINDOW + NIGHTS - 1)
    flights = flights[flights.date < last]
    flights[["date", *FEATURES, "arr_delay"]].to_parquet(
        folder, partition_cols=["date"], index=False
    )
    shared = {"input": f"{folder}/date={{date}}", "target": "arr_delay"}
    settings = {
        "logistic": {"model": "logistic", "positive": ">15", "size": 300},
        "linear": {"model": "linear"},
    }
    for name, options in settings.items():
        store, distances, scans = str(fresh("store")), [], []
        for day in (last - timedelta(back) for back in range(NIGHTS, 0, -1)):
            record, fit = night(day, store=store, **shared | options)
            rows = flights[flights.date.between(day - timedelta(WINDOW - 1), day)]
            distances.append(_distance(fit.to_dict(), rows[[*FEATURES, "arr_delay"]].dropna()))
            scans.append(len(record["scans"]))
        later = np.array(scans[1:])
        yield [
            name,
            median(distances),
            max(distances),
            f"{sum(later == 1)} of {len(later)}",
            later.mean(),
        ]


def _distance(model: dict, rows: pd.DataFrame) -> float:
    if model["model"] == "logistic":
        return FullData.of_distinct(rows[FEATURES], rows.arr_delay > 15).distance(column(model))
    full = least_squares(rows, "arr_delay")
    return float(np.sqrt((((column(model) - full.params) / full.bse) ** 2).mean(skipna=False)))


def _cost_row(model: str, days: list[date], store: Path) -> list[object]:
    options = {
        "model": model,
        "input": f"{CACHE}/days/{{date}}",
        "target": "y",
        "store": str(store),
    }
    night(days[WINDOW - 1], **options)
    nights, refits, read = [], [], []
    for place in range(WINDOW, len(days)):
        start, before = time.perf_counter(), psutil.Process().io_counters().read_chars
        ours = night(days[place], **options)[1].to_dict()
        nights.append(time.perf_counter() - start)
        size = sum(file.stat().st_size for file in (CACHE / "days" / str(days[place])).iterdir())
        read.append((psutil.Process().io_counters().read_chars - before) / size)
        if place % 2 == 0:
            window = [CACHE / "days" / str(day) for day in days[place - WINDOW + 1 : place + 1]]
            start = time.perf_counter()
            full = fit(model, window, target="y")
            refits.append(time.perf_counter() - start)
    gaps = (column(ours) - column(full)) / column(full, "std_error")
    return [
        model,
        median(nights),
        median(read),
        median(refits),
        median(nights) / median(refits),
        np.sqrt(np.mean(gaps**2)),
    ]


def fresh(name: str) -> Path:
    shutil.rmtree(CACHE / name, ignore_errors=True)
    return CACHE / name

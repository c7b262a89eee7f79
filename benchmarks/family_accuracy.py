"""Every family on real tables, against statsmodels' fit to all rows."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from patsy import bs

from benchmarks.datasets import DATA, TASKS
from benchmarks.families import Full, indicators
from benchmarks.harness import CACHE, has_data, print_table, written
from coresets import api

SEEDS = range(10)
_POLICY = ["Area", "VehPower", "VehAge", "DrivAge", "BonusMalus", "VehBrand", "VehGas", "Density"]
_POLICY += ["Region"]


class Problem(NamedTuple):
    """The rows are sorted by the ``order`` for the second half of the study."""

    model: str
    table: pd.DataFrame
    options: dict[str, Any]
    full: Full
    order: str


def accuracy() -> None:
    header = ["Data", "Rows × coefficients", "Order", "Scans", "Worst distance", "Worst reported"]
    header += ["Worst standard error, % off"]
    rows = (
        row
        for name, (file, make) in _PROBLEMS.items()
        if has_data(file)
        for row in _rows(name, make())
    )
    print_table(f"Default options, the worst of {len(SEEDS)} seeds", header, rows)


def _rows(name: str, problem: Problem) -> Iterator[list[object]]:
    model, table, options, full, order = problem
    for way, rows in (("As given", table), ("Sorted", table.sort_values(order))):
        source = written("families", rows, files=8)
        fits = [api.fit(model, source, seed=seed, **options) for seed in SEEDS]
        records = [fit.to_dict() for fit in fits]
        scans = Counter(record["scans"] for record in records)
        yield [
            name,
            f"{records[0]['rows']:,} × {full.estimates.size}",
            way,
            ", ".join(f"{count} on {scans[count]}" for count in sorted(scans)),
            max(map(full.distance, fits)),
            max(record["accuracy"]["distance"] for record in records),
            100 * max(map(full.error_gap, fits)),
        ]


def _plain(
    model: str, table: pd.DataFrame, target: str, features: list[str], **more: str
) -> Problem:
    exposure = {role: table[name] for role, name in more.items()}
    full = Full.of(model, indicators(table[features]), table[target], **exposure)
    return Problem(model, table, {"target": target, "features": features, **more}, full, target)


def _policies() -> pd.DataFrame:
    return pd.read_parquet(DATA / "fremtpl2_freq.parquet")


def _claims() -> pd.DataFrame:
    return pd.read_parquet(DATA / "fremtpl2_sev.parquet").astype({"IDpol": int})


def _frequency() -> Problem:
    return _plain("poisson", _policies(), "ClaimNb", _POLICY, exposure="Exposure")


def _severity() -> Problem:
    return _plain("gamma", _claims().merge(_policies()), "ClaimAmount", _POLICY)


def _premium() -> Problem:
    table = (
        _policies().join(_claims().groupby("IDpol").sum(), on="IDpol").fillna({"ClaimAmount": 0})
    )
    return _plain("tweedie", table, "ClaimAmount", _POLICY, exposure="Exposure")


def _flights() -> pd.DataFrame:
    table = TASKS["Flights"].table(CACHE).dropna(subset="arr_delay")
    return table.assign(late=(table.arr_delay > 15).astype(int))


def _delays() -> Problem:
    return _plain("probit", _flights(), "late", ["hour", "distance", "month", "origin", "carrier"])


def _delays_by_formula() -> Problem:
    table, formula = _flights(), "late ~ bs(sched_dep_time, df=6) + log(distance)*origin + carrier"
    x = indicators(table[["origin", "carrier"]]).assign(**{"log(distance)": np.log(table.distance)})
    for number, values in enumerate(bs(table.sched_dep_time.to_numpy(), df=6).T, 1):
        x[f"bs(sched_dep_time, df=6)[{number}]"] = values
    for level in ("origin=JFK", "origin=LGA"):
        x[f"log(distance):{level}"] = x["log(distance)"] * x[level]
    full = Full.of("probit", x, table.late)
    return Problem("probit", table, {"formula": formula}, full, "sched_dep_time")


def _fares() -> Problem:
    table = pd.read_parquet(DATA / "nyc_green_taxi.parquet")
    table = table.rename(columns={"lpep_pickup_datetime": "time"})
    rows = table[table.total_amount > 0]
    parts = {"C(hour(time))": rows.time.dt.hour, "C(weekday(time))": rows.time.dt.weekday}
    x = indicators(pd.DataFrame(parts).astype("category").assign(month=rows.month))
    x["log1p(trip_distance)"] = np.log1p(rows.trip_distance)
    formula = "total_amount ~ log1p(trip_distance) + C(hour(time)) + C(weekday(time)) + month"
    options = {"formula": formula, "where": "total_amount > 0"}
    return Problem("gamma", table, options, Full.of("gamma", x, rows.total_amount), "total_amount")


def _injuries() -> Problem:
    """All eight classes, on columns few enough for the class of nine rows to have a maximum."""
    features = ["AGE", "SEX", "CASE_STATE", "ALCOHOL_TEST_RESULT", "SEATING_POSITION"]
    return _plain("multinomial", pd.read_parquet(DATA / "fars.parquet"), "target", features)


def _injuries_in_full() -> Problem:
    table = pd.read_parquet(DATA / "fars.parquet").query("target > 0")
    return _plain("multinomial", table, "target", list(table.columns.drop("target")))


_PROBLEMS: dict[str, tuple[str, Callable[[], Problem]]] = {
    "Motor claims, Poisson": ("fremtpl2_freq.parquet", _frequency),
    "Their amounts, gamma": ("fremtpl2_sev.parquet", _severity),
    "A policy's total, Tweedie": ("fremtpl2_sev.parquet", _premium),
    "Flights, probit": ("flights.csv", _delays),
    "Flights, probit by a formula": ("flights.csv", _delays_by_formula),
    "Taxi fares, gamma by a formula": ("nyc_green_taxi.parquet", _fares),
    "Injuries, 8 classes": ("fars.parquet", _injuries),
    "Injuries, 7 classes, all columns": ("fars.parquet", _injuries_in_full),
}

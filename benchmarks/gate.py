"""The default gate: what it makes of real days, and of faults that are planted in them."""

import shutil
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.datasets import DATA, TASKS
from benchmarks.harness import CACHE, has_data, print_table
from benchmarks.nightly import WINDOW, fresh, night
from coresets import api

Fault = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]
SEEDS = 20
_PREDICTORS = ["hour", "distance", "origin", "carrier"]
OF_FLIGHTS: dict[str, dict[str, Any]] = {
    "Logistic": {"model": "logistic", "target": "late", "features": _PREDICTORS},
    "Linear": {"model": "linear", "target": "arr_delay", "features": ["dep_delay", *_PREDICTORS]},
    "Mixture": {
        "model": "gmm",
        "features": ["arr_delay", "air_time", "distance", "late", "origin"],
        "components": 3,
        "restarts": 2,
    },
    "Network": {
        "model": "network",
        "features": ["dep_delay", "arr_delay", "air_time", "distance", "late", "from_newark"],
    },
}
_WEATHER = ["temp", "hum", "windspeed"]
OF_BIKES: dict[str, dict[str, Any]] = {
    "Poisson": {"model": "poisson", "formula": "cnt ~ C(hr) + workingday + temp + hum"},
    "Network": {"model": "network", "features": ["casual", "registered", *_WEATHER]},
}


def _in_other_units(day: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return day.assign(distance=day.distance * rng.choice([1 / 1000, 1 / 60, 12, 100, 1609]))


def _with_another_zero(day: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return day.assign(distance=day.distance + rng.choice([-1, 1]) * 10 ** rng.uniform(4.5, 6))


def _of_one_class(day: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return day.assign(late=0 * day.late + rng.integers(2))


def _recoded(day: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """All of the airports, or two of the three."""
    renamed = rng.permutation(["EWR", "JFK", "LGA"])[: rng.integers(2, 4)]
    origin = day.origin.replace({code: f"K{code}" for code in renamed})
    return day.assign(origin=origin, from_newark=day.from_newark + 1)


def _mostly_missing(day: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return day.assign(distance=day.distance.mask(rng.random(len(day)) < rng.uniform(0.8, 0.98)))


FAULTS: dict[str, Fault] = {
    "Other units": _in_other_units,
    "Another zero": _with_another_zero,
    "One class": _of_one_class,
    "Recoded": _recoded,
    "Mostly missing": _mostly_missing,
}


def real_days() -> None:
    """Every night of a whole table, from its first day on."""
    tables = [("Flights", _flights(), OF_FLIGHTS)]
    if has_data("bike_hour.csv"):
        bikes = pd.read_csv(DATA / "bike_hour.csv")
        bikes["date"] = pd.to_datetime(bikes.dteday, format="%m/%d/%y").dt.date
        tables.append(("Bikes", bikes, OF_BIKES))
    rows = (
        [table, name, *_held_nights(days, options)]
        for table, days, models in tables
        for name, options in models.items()
    )
    header = ["Table", "Model", "Nights", "Held"]
    print_table(f"The default gate, with a window of {WINDOW} days", header, rows)


def planted_faults() -> None:
    """Each seed picks a day of the flights and the fault's size. A fault is caught if its night
    is held, and the next one publishes a model of just the other days."""
    flights = _flights()
    models = {name: own for name, own in OF_FLIGHTS.items() if name != "Linear"}
    rows = (
        [name, *np.sum([list(_caught(flights, own, seed)) for seed in range(SEEDS)], axis=0)]
        for name, own in models.items()
    )
    print_table(f"Faults caught, of {SEEDS}", ["Model", *FAULTS], rows)


def _flights() -> pd.DataFrame:
    table = TASKS["Flights"].table(CACHE)
    return table.assign(
        date=pd.to_datetime(table[["year", "month", "day"]]).dt.date,
        distance=table.distance.astype(float),
        late=(table.arr_delay > 15).astype(float).mask(table.arr_delay.isna()),
        from_newark=(table.origin == "EWR").astype(int),
    )


def _written(table: pd.DataFrame, folder: Path) -> str:
    folder.mkdir(exist_ok=True)
    for day, rows in table.groupby("date"):
        rows.drop(columns="date").to_parquet(folder / f"{day}.parquet", index=False)
    return f"{folder}/{{date}}.parquet"


def _held_nights(table: pd.DataFrame, options: dict[str, Any]) -> list[object]:
    config = options | {"input": _written(table, fresh("gate-days")), "store": str(fresh("gate"))}
    days = sorted(set(table.date))[WINDOW - 1 :]
    held = [record for day in days if (record := night(day, **config)[0])["outcome"] == "held"]
    for record in held:
        print(record["date"], *record["reasons"])
    return [len(days), len(held)]


def _caught(flights: pd.DataFrame, options: dict[str, Any], seed: int) -> Iterator[bool]:
    rng, folder, clean = np.random.default_rng(seed), fresh("gate-days"), fresh("gate-clean")
    bad = date(2013, 2, 1) + timedelta(int(rng.integers(330)))
    before, after = bad - timedelta(1), bad + timedelta(1)
    table = flights[flights.date.between(bad - timedelta(WINDOW), after)]
    config = options | {"input": _written(table, folder), "seed": seed}
    night(before, store=str(clean), **config)
    others = table[(table.date > after - timedelta(WINDOW)) & (table.date != bad)]
    wanted = len(others.dropna(subset=[*options["features"], options.get("target", "date")]))
    for fault in FAULTS.values():
        _written(fault(table[table.date == bad], rng), folder)
        store = shutil.copytree(clean, fresh("gate"))
        outcomes = [night(day, store=str(store), **config)[0]["outcome"] for day in (bad, after)]
        yield outcomes == ["held", "published"] and api.load(store).to_dict()["rows"] == wanted

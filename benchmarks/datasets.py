"""Real tables. Flights come with a package; docs/benchmarks.md says where the others are from."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.reference import FullData
from coresets.example import write_flights

DATA = Path(os.environ.get("CORESETS_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Task:
    """A classification problem. ``options`` state it for coresets, and ``label`` for pandas."""

    file: str
    label: Callable[[pd.Series], pd.Series]
    options: dict[str, Any] = field(default_factory=dict)

    def path(self, cache: Path) -> Path:
        return write_flights(cache / self.file) if self.file == "flights.csv" else DATA / self.file

    def table(self, cache: Path) -> pd.DataFrame:
        path = self.path(cache)
        return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)

    def split(self, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
        """The features and labels of the complete rows."""
        target = self.options["target"]
        unused = [target, *self.options.get("exclude", [])]
        names = self.options.get("features") or [name for name in table if name not in unused]
        table = table[[*names, target]].dropna()
        codes = dict.fromkeys(self.options.get("categorical", []), "int64")
        features = table[names].astype(codes).astype(dict.fromkeys(codes, "category"))
        return features, self.label(table[target])

    def full_data(self, cache: Path, **prior: float) -> FullData:
        return FullData.of_distinct(*self.split(self.table(cache)), **prior)

    def refit(self, folder: Path) -> pd.Series:
        """The oracle's estimates from a fit's ``coreset.parquet`` and nothing else."""
        coreset = pd.read_parquet(folder / "coreset.parquet")
        weight = coreset.pop("coreset_weight")
        return FullData.of(*self.split(coreset), weight).estimates


_KDD = {"target": "label", "positive": "normal"}
TASKS = {
    "Flights": Task(
        "flights.csv",
        lambda delay: delay > 15,
        {
            "target": "arr_delay",
            "positive": ">15",
            "features": ["hour", "distance", "month", "origin", "carrier"],
            "categorical": ["month"],
        },
    ),
    "Covertype": Task(
        "covertype_93k.parquet", lambda kind: kind == 2, {"target": "Cover_Type", "positive": 2}
    ),
    "Cottonwood": Task(
        "covertype_286k_10col.parquet",
        lambda flag: flag == 1,
        {"target": "is_cottonwood", "exclude": ["Cover_Type"]},
    ),
    "ChemReact": Task(
        "chemreact_10pc.parquet", lambda y: y == 1, {"target": "y", "exclude": ["split"]}
    ),
    "KDD": Task("kddcup99_10pct.parquet", lambda label: label == "normal", _KDD),
    "KDD numeric": Task(
        "kddcup99_10pct.parquet",
        lambda label: label == "normal",
        _KDD | {"exclude": ["protocol_type", "service", "flag"]},
    ),
}

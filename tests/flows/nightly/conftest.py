import json
import shutil
from datetime import date, timedelta

import pandas as pd
import pytest

from tests.tables import people


class Job:
    """A nightly job in a folder. Days are numbered from 2024-02-26, so a leap day comes soon."""

    def __init__(self, coresets, folder):
        self.coresets, self.folder, self.store, self.tables = coresets, folder, folder / "store", {}
        self.config = {"model": "logistic", "target": "y", "input": "data/date={date}"}
        self.config |= {"store": "store", "window_days": 3, "size": 400}

    @staticmethod
    def date(number):
        return str(date(2024, 2, 26) + timedelta(number))

    def day(self, number):
        return self.folder / "data" / f"date={self.date(number)}"

    def write(self, number, table=None, name="0.parquet"):
        table = people(1500, seed=number) if table is None else table
        self.day(number).mkdir(parents=True, exist_ok=True)
        table.to_parquet(self.day(number) / name, index=False)
        self.tables[number, name] = table

    def fill(self, *numbers):
        for number in numbers:
            self.write(number)

    def expire(self, number):
        shutil.rmtree(self.day(number))

    def rows(self, *numbers):
        return pd.concat(
            [t for (n, _), t in self.tables.items() if n in numbers], ignore_index=True
        )

    def saved(self):
        lines = (f"{k} = {json.dumps(v)}" for k, v in self.config.items() if v is not None)
        (self.folder / "nightly.toml").write_text("\n".join(lines))
        return self.folder / "nightly.toml"

    def run(self, number, status=0, **flags):
        outcome = self.coresets("nightly", self.saved(), date=self.date(number), **flags)
        assert outcome.status == status, outcome.err
        return outcome

    def model(self):
        return json.loads(self.coresets("inspect", self.store, "--json").out)

    def record(self):
        newest = max((self.store / "runs").glob("*.json"), key=lambda path: path.name.split("_")[1])
        return json.loads(newest.read_text())

    def states(self):
        return list(self.record()["days"].values())

    def scanned(self):
        return [scan["day"] for scan in self.record()["scans"]]

    def contents(self):
        return {path: path.read_bytes() for path in self.store.rglob("*") if path.is_file()}


@pytest.fixture
def job(coresets, tmp_path):
    return Job(coresets, tmp_path)

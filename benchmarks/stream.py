"""A linear fit to rows that executors generate: ``python -m benchmarks.stream``.

Its arguments are the rows, the splits, the sketch's size and where to write ``model.json``.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from coresets.data.splits import Batch
from coresets.engine.scan import Engine
from coresets.engine.spark import SparkEngine
from coresets.fits.files import MODEL, dump
from coresets.flows.steps import recipe_for
from coresets.models.catalogue import every_option, model_for
from coresets.options.declaration import gather
from coresets.options.groups import InputOptions
from coresets.scan.inputs import open_input
from coresets.scan.progress import quiet
from coresets.scan.scanner import Scanner
from coresets.scan.table import Plan

BETA = np.array([3.0, 0, -2, 0, 5, 1, 0, -4, 0, 2])
NAMES = [f"x{j}" for j in range(len(BETA))]


@dataclass(frozen=True)
class Generated:
    """Stands in for a split of files. The noise has standard deviation 0.1."""

    start: int
    stop: int
    width, entries = len(NAMES) + 1, 0
    columns = pa.schema([(name, pa.float64()) for name in [*NAMES, "y"]])

    def batches(self, rows: int) -> Iterator[Batch]:
        rng = np.random.default_rng(self.start)
        for start in range(self.start, self.stop, rows):
            ids = np.arange(start, min(start + rows, self.stop), dtype=np.uint64)
            x = rng.random((len(BETA), len(ids)))
            y = BETA @ x + rng.normal(0, 0.1, len(ids))
            yield Batch("generated", pa.table([*x, y], schema=self.columns), ids)


def fitted(rows: int, count: int, size: int, engine: Engine) -> bytes:
    """The fit's ``model.json``. A sample gives the columns, and then its splits are swapped."""
    flags = {"model": "linear", "target": "y", "method": "countsketch", "size": size}
    given = gather(every_option(), flags)
    model, sample = model_for("linear", given), next(Generated(0, 100).batches(100)).rows
    scanner = Scanner.of(open_input(InputOptions(given), sample), recipe_for(model, given))
    splits = [Generated(rows * n // count, rows * (n + 1) // count) for n in range(count)]
    scanner.plan = Plan(splits, scanner.plan.rows._replace(engine=engine), [])
    with threadpool_limits(1):
        return dump(model.fit(model.summarize(scanner), scanner, quiet))[MODEL]


if __name__ == "__main__":
    rows, count, size = map(int, sys.argv[1:4])
    Path(sys.argv[4]).write_bytes(fitted(rows, count, size, SparkEngine.start("local[2]")))

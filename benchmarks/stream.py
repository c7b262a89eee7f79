"""A linear fit to rows that executors generate: ``python -m benchmarks.stream``.

Its arguments are the rows, the splits, the sketch's size and where to write ``model.json``.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from coresets.data.splits import Batch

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


def main(rows: int, count: int, size: int, out: Path) -> None:
    from threadpoolctl import threadpool_limits

    from coresets.cli.progress import track
    from coresets.data.reader import Reader
    from coresets.data.selection import Selection
    from coresets.engine.spark import SparkEngine
    from coresets.fits.files import MODEL, dump
    from coresets.flows.steps import recipe_for
    from coresets.models.catalogue import model_for
    from coresets.scan.scanner import Scanner

    given = {"target": "y", "method": "countsketch", "size": size}
    types = {field.name: field.type for field in Generated.columns}
    schema, _ = Selection("y", is_target_numeric=True).resolve(types, "the stream")
    splits = [Generated(rows * n // count, rows * (n + 1) // count) for n in range(count)]
    engine, model = SparkEngine.start("local[2]"), model_for("linear", given)
    scanner = Scanner(engine, Reader(schema), splits, (), [], recipe_for(model, given), track)
    with threadpool_limits(1):
        fit = model.fit(model.summarize(scanner), scanner, track)
    out.write_bytes(dump(fit)[MODEL])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:4]), Path(sys.argv[4]))

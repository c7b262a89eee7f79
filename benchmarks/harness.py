"""What the studies share: running a fit, timing a process, and printing a table."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import psutil

from benchmarks.datasets import DATA, TASKS, Task
from coresets import api

CACHE = Path(os.environ.get("CORESETS_CACHE", Path(__file__).parents[1] / "build" / "benchmarks"))
PEERS = Path(__file__).parent / "peers"
RESULT = CACHE / "result.json"

T = TypeVar("T")


def fit(model: str, source: Path | list[Path], **options: Any) -> dict[str, Any]:
    """Fit in this process, into ``CACHE / "fit"``, and return ``model.json``."""
    return api.fit(model, source, **{"out": CACHE / "fit", "engine": "inline"} | options).to_dict()


def has_data(file: str) -> bool:
    """Whether a real table is at hand. If not, the study says that it skips it."""
    if not (found := file == "flights.csv" or (DATA / file).exists()):
        print(f"Skipped {file}, which is not in CORESETS_DATA.", file=sys.stderr)
    return found


def available(*names: str) -> Iterator[tuple[str, Task]]:
    return ((name, TASKS[name]) for name in names if has_data(TASKS[name].file))


def written(name: str, table: pd.DataFrame, files: int = 1) -> Path:
    """A folder in the cache that holds the table, and nothing else."""
    folder = CACHE / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for part, rows in enumerate(np.array_split(np.arange(len(table)), files)):
        table.iloc[rows].to_parquet(folder / f"{part:04}.parquet", index=False)
    return folder


@dataclass(frozen=True)
class Run:
    """``python_mb`` is the peak resident memory of the largest Python process."""

    seconds: float
    python_mb: float
    result: Any = None

    @property
    def estimates(self) -> dict[str, float]:
        return self.result["estimates"]

    @property
    def passes(self) -> object:
        return self.result.get("scans") or self.result.get("iterations") or ""


def timed(
    *arguments: object,
    cores: int = 2,
    blas_threads: int = 1,
    folder: Path | None = None,
    variables: Mapping[str, str] = {},
) -> Run:
    """Run Python with these arguments, from start to exit. It may leave JSON in ``RESULT``."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": str(blas_threads), **variables}
    pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:cores])
    RESULT.unlink(missing_ok=True)
    for source in (argument for argument in arguments if isinstance(argument, Path)):
        _bring_into_cache(source)
    peak = 0
    with (CACHE / "process.log").open("wb") as log:
        start = time.perf_counter()
        process = psutil.Popen(
            command, env=environment, stdout=log, stderr=log, cwd=folder, preexec_fn=pin
        )
        while process.poll() is None:
            peak = max(peak, *_python_peaks(process), 0)
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
        seconds = time.perf_counter() - start
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command, f"see {log.name}")
    return Run(seconds, peak / 1e6, json.loads(RESULT.read_text()) if RESULT.exists() else None)


def timed_peer(name: str, *arguments: object, **machine: Any) -> Run:
    return timed(PEERS / f"{name}.py", *arguments, RESULT, **machine)


def timed_fit(
    model: str, source: Path, *flags: str, cores: int = 2, inline: bool = False, **where: Path
) -> Run:
    """The whole command, with its ``model.json`` and any ``estimates``."""
    engine, out = "--engine=inline" if inline else f"--master=local[{cores}]", CACHE / "fit"
    shutil.rmtree(out, ignore_errors=True)
    run = timed(
        "-m", "coresets", "fit", model, source, *flags, engine, "--out", out, cores=cores, **where
    )
    fit = api.load(out)
    estimates = dict(zip(fit.names, fit.estimates.T, strict=True)) if hasattr(fit, "names") else {}
    return replace(run, result=fit.to_dict() | {"estimates": estimates})


def in_turns(
    works: Mapping[str, Callable[[], T]], rounds: int, once: Collection[str] = ()
) -> dict[str, list[T]]:
    """Each work's results. They take turns, so that a slow spell of the machine touches all.

    Those that run only ``once`` do so in the middle round.
    """
    results: dict[str, list[T]] = {name: [] for name in works}
    for number in range(rounds):
        for name, work in works.items():
            if name not in once or number == rounds // 2:
                results[name].append(work())
    return results


def seconds_in(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(runs: Sequence[Run]) -> float:
    return median(run.seconds for run in runs)


def seconds_of(runs: Sequence[Run]) -> tuple[float, str]:
    """The median, and the range."""
    seconds = [run.seconds for run in runs]
    return median(seconds), f"{min(seconds):.3g} to {max(seconds):.3g}"


def peak_mb(runs: Sequence[Run]) -> int:
    return round(max(run.python_mb for run in runs))


def _bring_into_cache(source: Path) -> None:
    """The system may have dropped an input's pages while another program had its turn."""
    for path in filter(Path.is_file, [source, *source.glob("*")]):
        with path.open("rb") as file:
            while file.read(1 << 20):
                pass


def _python_peaks(root: psutil.Process) -> Iterator[int]:
    """Linux's record of each process's high-water mark, which sampling alone could miss."""
    with suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error, OSError, IndexError):
                if "python" in process.name():
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    yield 1024 * int(status.split("VmHWM:")[1].split()[0])


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time as the rows are computed."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def print_runs(
    title: str, runs: Mapping[str, Sequence[Run]], distances: Mapping[str, float] | None = None
) -> None:
    header = ["Program", "Runs", "Median seconds", "Range", "Largest Python process, MB", "Passes"]
    rows = (
        [name, len(found), *seconds_of(found), peak_mb(found), found[0].passes]
        + ([distances.get(name, "")] if distances else [])
        for name, found in runs.items()
    )
    print_table(f"{title}, whole process", header + ["Distance"] * bool(distances), rows)


def print_ratios(runs: Mapping[str, list[Run]], pairs: dict[str, str], *more: list) -> None:
    rows = [
        [f"{slow} over {quick}", median_seconds(runs[slow]) / median_seconds(runs[quick])]
        for quick, slow in pairs.items()
    ]
    print_table("Ratios", ["Comparison", "Times"], [*rows, *more])

"""Several fits of one table, which share their scans."""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar

from coresets.data.encoding import Encoding
from coresets.scan.scanner import Scanner
from coresets.scan.scans import Aggregator, Each

T = TypeVar("T")


class Request(NamedTuple):
    """The ``work`` of one scan, which keeps ``size`` rows and so many square ``matrices``."""

    title: str
    work: Aggregator[Any]
    size: int = 0
    matrices: int = 1


# It yields a request for each scan that it needs, and is sent that scan's result.
Scanning = Generator[Request, Any, T]


def in_step(jobs: Sequence[Scanning[T]], scanner: Scanner, encoding: Encoding) -> list[T]:
    """Each job's result. One scan serves the next request of all that have not finished."""
    results: dict[int, T] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(jobs)))
    while True:
        asked = {}
        for number, answer in answers.items():
            try:
                asked[number] = jobs[number].send(answer)
            except StopIteration as end:
                results[number] = end.value
        if not asked:
            return [results[number] for number in range(len(jobs))]
        titles, works, sizes, matrices = zip(*asked.values(), strict=True)
        cells = (sum(matrices) - 1) * encoding.cells
        found = scanner.aggregate(min(titles), Each(works), encoding, sum(sizes), cells)
        answers = dict(zip(asked, found, strict=True))

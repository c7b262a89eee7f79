"""Whatever was expected, a read gets the file's own bytes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coresets.places import ranges
from coresets.places.ranges import Ranges, Span
from coresets.places.storage import Handle

CONTENT = np.random.default_rng(0).bytes(5000)
SPANS = st.lists(st.tuples(st.integers(0, 5200), st.integers(0, 1500)), max_size=8)


def small(patch):
    for name, size in {"AHEAD_BYTES": 1000, "_REQUEST_BYTES": 300, "GAP_BYTES": 50}.items():
        patch.setattr(ranges, name, size)


@given(expected=st.lists(SPANS, min_size=2, max_size=2), reads=SPANS, held=SPANS)
def test_any_read_is_right(expected, reads, held):
    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(2) as pool:
        small(patch)
        file = Ranges(Handle(len(CONTENT), "", lambda start, stop: CONTENT[start:stop]))
        for start, length in held[:1]:
            file.hold(min(start, 4000), start + length + 1)
        file.expect([[Span(start, start + n) for start, n in own] for own in expected], pool)
        for reader, own in enumerate(expected):
            stream = file.stream(reader)
            for start, length in [*own, *reads, *own]:
                start = min(start, len(CONTENT))
                assert stream.read_at(length, start) == CONTENT[start : start + length]


def test_small_reads_take_few_requests_and_little_is_fetched_ahead(monkeypatch):
    small(monkeypatch)
    asked = []

    def read(start, stop):
        asked.append(stop)
        return CONTENT[start:stop]

    with ThreadPoolExecutor(1) as pool:
        (file := Ranges(Handle(len(CONTENT), "", read))).expect([[Span(0, 5000)]], pool)
        stream = file.stream(0)
        for start in range(0, 5000, 10):
            assert stream.read(10) == CONTENT[start : start + 10]
            assert pool.submit(max, asked).result() <= start + 1000
    assert len(asked) == 17

"""The kinds of scan. This is the code that runs on executors.

A first scan knows nothing about the table, so it profiles the rows and samples them by local
scores. Later scans share one encoding, and feed each block to an aggregator. A survey is a first
scan that starts from a fit to other rows, and so does the work of both.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import starmap
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from coresets.arrays import Vector
from coresets.data.encoding import Encoding
from coresets.data.folds import Folds
from coresets.data.levels import check_plain
from coresets.data.profile import Profile
from coresets.data.reader import Dropped, Reader
from coresets.data.schema import MOST_COEFFICIENTS, Schema
from coresets.data.splits import Split
from coresets.scores import GlobalScores, LocalScores
from coresets.scores.anchored import AnchoredScores
from coresets.summaries.coreset import Block, Coreset
from coresets.summaries.hashing import stable_hash
from coresets.summaries.priority import PrioritySample, compress
from coresets.summaries.quadratic import Anchor, Anchors
from coresets.summaries.reduce import merge_and_reduce

S = TypeVar("S")
T = TypeVar("T")

# Tasks ship only the rows that would make a coreset this many times too large.
OVERSAMPLING = 1.25
# How many numbers a task gathers before it compresses them.
_BUFFER_CELLS = 4_000_000
_CORESET_CELLS = 10_000_000
_PLACES_FOR_NEW = 10


def default_size(profile: Profile, schema: Schema, stored: int, rows: int = 0) -> int:
    """The coreset size at which a third scan usually finds the fit close enough.

    After two scans the distance is proportional to √rows · width / size^1.5, which the cube root
    holds level. Codes and zeros cost nothing, so memory is bounded by the values ``stored`` in a
    row, down to 10 rows a coefficient. An absorbed level counts only where all rows can be kept.
    Each class but the first multiplies both the coefficients and the work of a row.
    """
    width, rows = profile.core_width, rows or profile.rows
    stored = min(stored, profile.width)
    if classes := profile.levels.get(schema.classes or ""):
        count = max(len(classes) - 1, 1)
        width, stored = count * max(width - len(classes), 1), count * stored
    elif rows <= min(200 * profile.width, _CORESET_CELLS // stored) and width < profile.width:
        return max(rows, 10_000)
    wanted = max(200 * width, round(16 * (rows * width * min(width, 10 * stored)) ** (1 / 3)))
    return max(10_000, min(wanted, _CORESET_CELLS // stored), 10 * width)


@dataclass(frozen=True)
class ProfileScan:
    """Counts rows, levels and entries."""

    reader: Reader

    def map(self, split: Split) -> Profile:
        parts = (Profile.counted(*batch, self.reader.schema) for batch in self.reader.read(split))
        return merge_and_reduce(parts, self.merge)

    def merge(self, parts: Sequence[Profile]) -> Profile:
        return Profile.merge(parts)


@dataclass(frozen=True)
class Draw:
    profile: Profile
    coreset: Coreset


@dataclass(frozen=True)
class FirstScan:
    """Merge and reduce, within each split and then across them.

    Without a ``size``, each node takes the default for the levels that it has seen, and for the
    table's ``rows`` or else those that it has seen. A block holds ``stored`` values a row at most.
    """

    reader: Reader
    scores: LocalScores
    size: int | None
    seed: int
    stored: int = MOST_COEFFICIENTS
    rows: int = 0

    def map(self, split: Split) -> Draw:
        return self.merge(self.draws(split))

    def draws(self, split: Split) -> Iterator[Draw]:
        """Each block, with all its rows."""
        schema = self.reader.schema
        # Counting levels and entries is slow over short blocks.
        batches = self.reader.read(split, 0 if schema.categories or schema.vectors else split.width)
        for rows, lost in batches:
            yield Draw(Profile.of(rows, lost, schema), replace(rows, numbers=None))

    def merge(self, parts: Iterable[Draw]) -> Draw:
        return merge_and_reduce(parts, self._reduce, self._is_full)

    def _is_full(self, parts: Sequence[Draw]) -> bool:
        widest = max((part.profile for part in parts), key=lambda profile: profile.width)
        size = self._size(replace(widest, rows=sum(part.profile.rows for part in parts)))
        enough = max(2 * size, _BUFFER_CELLS // max(min(widest.width, self.stored), 32))
        return sum(len(part.coreset) for part in parts) >= enough

    def _size(self, profile: Profile) -> int:
        return self.size or default_size(profile, self.reader.schema, self.stored, self.rows)

    def _reduce(self, parts: Sequence[Draw]) -> Draw:
        profile = Profile.merge([part.profile for part in parts])
        if not self.reader.absorbs:
            check_plain(profile.levels)
        coreset, size = Coreset.union([part.coreset for part in parts]), self._size(profile)
        if len(coreset) > size:
            block = Encoding.of(self.reader.schema, profile).block(coreset)
            node = stable_hash(self.seed, coreset.depth, int(coreset.ids[0]))
            scores = self.scores(block.x, block.y, block.weight, node)
            del block  # The largest array of a scan need not outlive its use.
            coreset = compress(coreset, scores, size, self.seed)
        return Draw(profile, coreset)


class Aggregator(Protocol[S]):
    def of(self, rows: Coreset, block: Block) -> S:
        """The summary of one block, which may have no rows."""

    def merge(self, parts: Sequence[S]) -> S: ...


@dataclass(frozen=True)
class BlockScan(Generic[S]):
    reader: Reader
    encoding: Encoding
    aggregator: Aggregator[S]

    def map(self, split: Split) -> S:
        batches = self.reader.read(split, self.encoding.width, self.encoding.block_cells)
        parts = (self.aggregator.of(rows, self.encoding.block(rows)) for rows, _ in batches)
        return merge_and_reduce(parts, self.merge)

    def merge(self, parts: Sequence[S]) -> S:
        return self.aggregator.merge(parts)


@dataclass(frozen=True)
class ProfilingScan(Generic[S]):
    """A later scan's work, on rows that have had no first scan."""

    scan: BlockScan[S]

    def map(self, split: Split) -> tuple[Profile, S]:
        reader, encoding, aggregator = self.scan.reader, self.scan.encoding, self.scan.aggregator
        parts = (
            (Profile.of(rows, lost, reader.schema), aggregator.of(rows, encoding.block(rows)))
            for rows, lost in reader.read(split, encoding.width)
        )
        return merge_and_reduce(parts, self.merge)

    def merge(self, parts: Sequence[tuple[Profile, S]]) -> tuple[Profile, S]:
        profiles, summaries = zip(*parts, strict=True)
        return Profile.merge(profiles), self.scan.merge(summaries)


@dataclass(frozen=True)
class Expanding:
    """Sums a loss with its gradient and Hessian at one point. ``folds`` part the rows, and so
    take no more arithmetic."""

    expand: Callable[[Block, Vector], Anchor]
    point: Vector
    folds: Folds = field(default_factory=Folds)

    def of(self, rows: Coreset, block: Block) -> Anchors:
        if not self.folds.count:
            return Anchors((self.expand(block, self.point),))
        blocks = map(block.take, self.folds.members(rows))
        return Anchors(
            tuple(replace(self.expand(b, self.point), margins=b.margins) for b in blocks)
        )

    def merge(self, parts: Sequence[Anchors]) -> Anchors:
        return sum(parts[1:], parts[0])


@dataclass(frozen=True)
class Sampling:
    """Draws one priority sample of the whole table. Rows below ``floor`` are never shipped."""

    scores: GlobalScores
    size: int
    salt: int
    floor: float

    def of(self, rows: Coreset, block: Block) -> PrioritySample:
        return self.by(rows, self.scores(block.x, block.y, block.weight))

    def by(self, rows: Coreset, scores: Vector) -> PrioritySample:
        return PrioritySample.of(rows, scores, self.size, self.salt, self.floor)

    def merge(self, parts: Sequence[PrioritySample]) -> PrioritySample:
        return PrioritySample.merge(parts, self.size)


@dataclass(frozen=True)
class Both(Generic[S, T]):
    first: Aggregator[S]
    second: Aggregator[T]

    def of(self, rows: Coreset, block: Block) -> tuple[S, T]:
        return self.first.of(rows, block), self.second.of(rows, block)

    def merge(self, parts: Sequence[tuple[S, T]]) -> tuple[S, T]:
        firsts, seconds = zip(*parts, strict=True)
        return self.first.merge(firsts), self.second.merge(seconds)


@dataclass(frozen=True)
class Each:
    works: Sequence[Aggregator[Any]]

    def of(self, rows: Coreset, block: Block) -> list[Any]:
        return [work.of(rows, block) for work in self.works]

    def merge(self, parts: Sequence[list[Any]]) -> list[Any]:
        return [work.merge(own) for work, *own in zip(self.works, *parts, strict=True)]


@dataclass(frozen=True)
class Survey:
    """The anchor is written in the columns of ``encoding``."""

    profile: Profile
    encoding: Encoding
    anchor: Anchors
    sample: PrioritySample


@dataclass(frozen=True)
class SurveyScan:
    """Profiles, expands and samples rows that may hold levels which ``encoding`` lacks."""

    reader: Reader
    encoding: Encoding
    expanding: Expanding
    sampling: Sampling

    def map(self, split: Split) -> Survey:
        batches = self.reader.read(split, self.encoding.width, self.encoding.block_cells)
        return merge_and_reduce(starmap(self._of, batches), self.merge)

    def merge(self, parts: Sequence[Survey]) -> Survey:
        if len(parts) == 1:
            return parts[0]
        profile = Profile.merge([part.profile for part in parts])
        encoding = self.encoding.extended(profile)
        rebased = [encoding.converted(part.anchor, part.encoding) for part in parts]
        anchor = self.expanding.merge(rebased)
        return Survey(profile, encoding, anchor, self.sampling.merge([p.sample for p in parts]))

    def _of(self, rows: Coreset, dropped: Dropped) -> Survey:
        profile = Profile.of(rows, dropped, self.reader.schema)
        encoding = self.encoding.extended(profile)
        block = encoding.block(rows)
        if encoding == self.encoding:
            anchor, sample = self.expanding.of(rows, block), self.sampling.of(rows, block)
            return Survey(profile, encoding, anchor, sample)

        known, anchored = self.encoding.expressed_in(encoding), self.sampling.scores
        of_cores = known[self.encoding.core][:, encoding.core]
        assert isinstance(anchored, AnchoredScores)
        scores = anchored.restated(known, of_cores)(block.x, block.y, block.weight)
        # The scores are blind to the new columns, so each claims a few places for its own rows.
        if (is_new := abs(of_cores).sum(axis=0) == 0).any():
            totals = np.where(is_new, block.weight @ block.x.core.squared(), np.inf)
            claims = _PLACES_FOR_NEW * self.sampling.floor / np.where(totals > 0, totals, np.inf)
            scores += block.weight * block.x.core.weighted_squares(claims)
        if encoding.predictors > self.encoding.predictors:  # So does each new class.
            codes = block.y.astype(np.intp)
            shares = block.weight / np.bincount(codes, block.weight)[codes]
            is_new = codes > self.encoding.predictors
            scores += is_new * shares * _PLACES_FOR_NEW * encoding.width * self.sampling.floor
        point = encoding.restated(self.expanding.point, self.encoding)
        anchor = replace(self.expanding, point=point).of(rows, block)
        return Survey(profile, encoding, anchor, self.sampling.by(rows, scores))

"""A table that is ready to be scanned."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
import pyarrow as pa

from coresets.data.encoding import Encoding
from coresets.data.levels import Levels, check_plain
from coresets.data.pooling import Pooling
from coresets.data.profile import Profile
from coresets.data.reader import Reader
from coresets.data.schema import MOST_COEFFICIENTS, Schema
from coresets.data.selection import Selection, revised
from coresets.data.splits import Split
from coresets.engine.scan import Engine, S, Scan, fan_in_for
from coresets.errors import InputError, MisreadError
from coresets.options.groups import ScanOptions
from coresets.scan import scans as kinds
from coresets.scan.factoring import Factor, FactorScan
from coresets.scan.limits import kept_levels
from coresets.scan.progress import Progress
from coresets.scan.scans import Aggregator, Expanding, Sampling
from coresets.scan.settling import Settling, SettlingScan
from coresets.scan.summary import Sampled, Settings, absorbs, folds_of
from coresets.scan.table import Plan, Table
from coresets.scores import LocalScores
from coresets.scores.anchored import opening_scores
from coresets.summaries.coreset import Coreset
from coresets.summaries.hashing import stable_hash
from coresets.summaries.sketches.sketch import MOST_CELLS

# These cost as much for a zero as for any other number.
_DENSE_METHODS = ("cluster", "rademacher", "srht")
_WIDE_CELLS = 8_000_000
# A pilot's pieces are seldom compressed before they meet, so few should wait in memory.
_PILOT_FAN_IN = 4


@dataclass(frozen=True)
class Recipe:
    """What a summary is for, and how it is drawn. Without a ``size``, it gets the default.

    ``is_compact`` says that the model takes codes and sparse rows as they are.
    """

    model: str
    method: str
    size: int | None
    seed: int
    settings: Settings
    columns: Selection | Schema
    missing: Literal["drop", "keep", "error"] = "drop"
    budget: ScanOptions = field(default_factory=lambda: ScanOptions({}))
    is_compact: bool = False
    needs_full_rank: bool = False
    has_categories: bool = True


@dataclass
class Scanner:
    """Until a formula is settled, the reader has only a draft of the ``schema``."""

    schema: Schema
    table: Table
    plan: Plan
    reader: Reader
    recipe: Recipe
    is_part: bool = False
    scans: int = field(default=0, init=False)
    known_factor: Factor | None = field(default=None, init=False)
    opening: kinds.Draw | None = field(default=None, init=False)
    pooled: dict[str, Levels] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, table: Table, recipe: Recipe, is_part: bool = False) -> Self:
        """With the columns as the table now takes them to be."""
        schema, left_out = _schema_for(table, recipe)
        plan = table.plan(schema)
        plan.notices.extend(left_out)
        _check_size(recipe.size or 0, plan.splits)
        Pooling.of(recipe.settings, schema)  # It refuses a bad --baseline before any scan.
        is_compact = recipe.is_compact and recipe.method not in _DENSE_METHODS
        reader = Reader(schema.draft, recipe.missing, is_compact, absorbs(recipe.method, schema))
        return cls(schema, table, plan, reader, recipe, is_part)

    @property
    def engine(self) -> Engine:
        return self.plan.rows.engine

    @property
    def splits(self) -> list[Split]:
        return self.plan.splits

    @property
    def progress(self) -> Progress:
        return self.table.progress

    def within_limits(self, summarize: Callable[[Self], S]) -> S:
        """Summarise with every level. If they are too many, and rare ones are to be pooled
        anyway, count them and start again with those read as (other)."""
        try:
            return summarize(self)
        except MisreadError:
            raise
        except InputError:
            if not (self.pooling.pools and self.reader.schema.categories and self._pool_levels()):
                raise
        return summarize(self)

    def settle(self) -> Self:
        """Give a formula its knots and baselines, with a scan if it still lacks any."""
        if (settling := self.settling()) is None:
            return self
        found, rows = settling
        self.schema = replace(self.schema, formula=found.formula(self.recipe.settings))
        self.reader, self.pooled = replace(self.reader, schema=self.schema, kept={}), {}
        rows = replace(rows, rows=self.schema.completed(rows.rows, self.table.name))
        profile = Profile.of(rows, found.profile.dropped, self.schema)
        counted = ("rows", "positive_rows", "openings")
        profile = replace(profile, **{name: getattr(found.profile, name) for name in counted})
        self.opening = kinds.Draw(profile, rows)
        return self

    def settling(self) -> tuple[Settling, Coreset] | None:
        """That scan, if it is needed."""
        recipe, formula = self.recipe, self.schema.formula
        if formula is None or formula.is_settled:
            return None
        first = kinds.FirstScan(self.reader, opening_scores, recipe.size, recipe.seed, self._stored)
        draw, tallies = self.run("settling", SettlingScan(first, formula), self._draw_cells)
        self.check(draw.profile)
        return Settling(self.schema, draw.profile, tallies), draw.coreset

    def count(self) -> Profile:
        """A scan for the rows and levels alone."""
        return self.run("counting", kinds.ProfileScan(self.reader), self._unknown_cells + 1)

    def draw(self, scores: LocalScores) -> Sampled:
        """A first scan: the table's profile, and a coreset by local scores."""
        scan = kinds.FirstScan(
            self.reader, scores, self.recipe.size, self.recipe.seed, self._stored
        )
        draw = self.run("sampling", scan, self._draw_cells)
        self.check(draw.profile)
        return self.summary(draw.profile, draw.coreset)

    def factor(self) -> Factor:
        """The table's profile and exact QR factor, from one scan however often it is asked for."""
        if self.known_factor is None:
            folds = folds_of(self.recipe.settings, self.schema)
            rows = None if "where" in self.recipe.settings else self.stated_rows
            scan = FactorScan(self.reader, folds, rows or 0)
            cells = (1 + scan.folds.count) * (self.splits[0].width ** 2 + self._unknown_cells)
            self.known_factor = self.run("factoring", scan, cells)
            self.check(self.known_factor.profile)
        return self.known_factor

    def pilot(self, scores: LocalScores) -> tuple[Sampled, float] | None:
        """A summary of a few rows of a large table, and the share of its rows that they are.

        For a single pass, a table need not be so large that a pilot saves time. The scan
        that settled a formula has drawn one already, which stands for all rows.
        """
        if self.opening is not None:
            return self.summary(self.opening.profile, self.opening.coreset), 1
        if (pilot := self.plan.rows.pilot(self.splits, self.is_single_pass)) is None:
            return None
        seed = stable_hash(self.recipe.seed, "pilot")
        size, rows = self.recipe.size, pilot.table_rows
        scan = kinds.FirstScan(self.reader, scores, size, seed, self._stored, rows)
        with self.progress("Pilot", len(pilot.splits), "splits") as report:
            engine = pilot.engine or self.engine.for_pilot(pilot.splits)
            draw = engine.run(scan, pilot.splits, _PILOT_FAN_IN, report)
        pa.default_memory_pool().release_unused()
        if not draw.profile.rows:
            return None
        size = self.size(draw.profile, pilot.table_rows)
        summary = replace(self.summary(draw.profile, draw.coreset), size=size)
        return summary, pilot.rows / pilot.table_rows

    def survey(self, start: Sampled, expanding: Expanding, sampling: Sampling) -> Sampled:
        """A first scan that is anchored at a fit to the rows of ``start``."""
        scan = kinds.SurveyScan(self.reader, start.encoding, expanding, sampling)
        of_folds = max(expanding.folds.count - 1, 0) * start.encoding.cells
        survey = self.run("correcting", scan, self._cells(start.encoding, start.size) + of_folds)
        self.check(survey.profile)
        summary = self.summary(survey.profile, survey.sample.coreset())
        encoding = summary.encoding.with_classes_of(survey.encoding)
        anchor = encoding.converted(survey.anchor.whole(), survey.encoding)
        size = max(summary.size, start.size)
        return replace(summary, encoding=encoding, anchor=anchor, size=size)

    def aggregate(
        self, title: str, work: Aggregator[S], encoding: Encoding, size: int = 0, cells: int = 0
    ) -> S:
        """A later scan. The work keeps ``size`` rows, a square matrix and ``cells`` more."""
        scan = kinds.BlockScan(self.reader, encoding, work)
        return self.run(title, scan, self._cells(encoding, size) + cells)

    def run(self, title: str, scan: Scan[Split, S], cells: int) -> S:
        """Any scan. ``cells`` is about how many numbers its summaries hold."""
        self.scans += 1
        with self.progress(f"Scan {self.scans}: {title}", len(self.splits), "splits") as report:
            return self.engine.run(scan, self.splits, fan_in_for(8 * cells), report)

    @property
    def stated_rows(self) -> int | None:
        """The number of rows, where the input states it."""
        counts = [piece.extent.rows for split in self.splits for piece in split.pieces]
        return None if None in counts else sum(filter(None, counts))

    @property
    def pooling(self) -> Pooling:
        return Pooling.of(self.recipe.settings, self.reader.schema)

    def check(self, profile: Profile) -> None:
        self.table.check_guesses(self.reader.schema, profile)
        whole = replace(profile, pooled=self.pooled)
        whole.check(self.reader.schema, self.is_part, self.pooling.pools)
        if not self.reader.absorbs:
            check_plain(profile.levels)

    @property
    def may_scan(self) -> bool:
        return self.recipe.budget.allows(self.scans + 1)

    @property
    def is_single_pass(self) -> bool:
        return not self.recipe.budget.allows(2)

    @property
    def stops_when_close(self) -> bool:
        return self.recipe.budget.scans == "auto"

    def size(self, profile: Profile, rows: int = 0) -> int:
        return self.recipe.size or kinds.default_size(profile, self.schema, self._stored, rows)

    def summary(self, profile: Profile, coreset: Coreset) -> Sampled:
        if len(coreset) == profile.rows:  # Unsampled, they may be views of a caller's own arrays.
            coreset = coreset.take(np.arange(len(coreset)))
        summary = Sampled(**self.facts(profile, self.size(profile)), coreset=coreset)
        if self.recipe.needs_full_rank:
            summary.check_rank()
        return summary

    def facts(self, profile: Profile, size: int) -> dict[str, Any]:
        """The fields that every kind of summary has."""
        schema, files = self.reader.schema, self.plan.files
        if not self.is_part and schema.key is None:  # Or else a mark or a key tells rows apart.
            files = tuple(replace(f, opening=profile.openings.get(f.path, ())) for f in files)
        profile = replace(profile, pooled=self.pooled, openings={})
        if not schema.logged:
            features = (replace(f, is_graded=profile.is_graded(f.name)) for f in schema.features)
            schema = replace(schema, features=tuple(features))
        encoding = (Encoding.of if profile.spreads else Encoding.raw)(schema, profile)
        described = {"schema": schema, "profile": profile, "encoding": encoding, "size": size}
        notices = (*self.table.notices, *self.plan.notices, *self.table.padding_notices(schema))
        seen = {"scans": self.scans, "files": files, "notices": notices}
        seen["snapshots"] = self.plan.snapshots
        asked = {n: getattr(self.recipe, n) for n in ("model", "method", "seed", "settings")}
        return asked | described | seen

    def _cells(self, encoding: Encoding, size: int) -> int:
        return size * self.splits[0].width + encoding.cells

    @property
    def _stored(self) -> int:
        """The most values that a block holds for a row."""
        computed = len(self.schema.computed)
        return self.splits[0].width + computed if self.reader.is_compact else MOST_COEFFICIENTS

    @property
    def _draw_cells(self) -> int:
        return (self.recipe.size or 50_000) * self.splits[0].width + self._unknown_cells

    @property
    def _unknown_cells(self) -> int:
        """Room for a summary whose width a scan has yet to find."""
        schema = self.reader.schema
        return _WIDE_CELLS if schema.categories or schema.vectors else 0

    def _pool_levels(self) -> bool:
        """Whether the limits call for pooling, and allow it. If so, the reader now does it."""
        profile = self.count()
        self.table.check_guesses(self.reader.schema, profile)
        profile.check(self.reader.schema, self.is_part, pools=True)
        pooling = Pooling.of(self.recipe.settings, self.reader.schema, profile)
        if (kept := kept_levels(profile, pooling, self.reader)) is None:
            return False
        if (cluster := self.schema.cluster) in kept:
            raise InputError(
                f"Column {cluster!r} has too many levels to be both a feature and the --cluster. "
                "Leave it out of the features, or cluster by a copy of it."
            )
        self.pooled = {name: profile.levels[name].where(~stays) for name, stays in kept.items()}
        labels = {name: profile.levels[name].labels.filter(stays) for name, stays in kept.items()}
        self.reader, self.known_factor = replace(self.reader, kept=labels), None
        return True


def _schema_for(table: Table, recipe: Recipe) -> tuple[Schema, list[str]]:
    """With notices about what was left out."""
    columns, queries = recipe.columns, (table.query,) if table.query else ()
    if isinstance(columns, Schema):
        table.settle(columns.uses)
        schema = revised(columns, table.columns) if recipe.has_categories else columns
        return replace(schema, queries=queries), []
    table.settle(columns.candidates(table.columns))
    schema, left_out = columns.resolve(table.columns, table.name)
    if schema.formula is not None and table.like is not None:
        schema = replace(schema, formula=schema.formula.following(table.like.schema.formula))
    if table.like is not None and (known := table.like.schema.exposure) is not None:
        offsets = (known if own.column == known.column else own for own in schema.offsets)
        schema = replace(schema, offsets=tuple(offsets))
    return replace(schema, missing_words=table.opened.outline.missing, queries=queries), left_out


def _check_size(size: int, splits: Sequence[Split]) -> None:
    """A size beyond the table's own is harmless, so the table's bytes count too."""
    cells = sum(piece.extent.size for split in splits for piece in split.pieces) // 8
    if min(size * splits[0].width, cells) > MOST_CELLS:
        raise InputError(
            f"--size {size:,} would keep over {MOST_CELLS:,} values. "
            f"Lower it to {MOST_CELLS // splits[0].width:,}, or leave it out."
        )

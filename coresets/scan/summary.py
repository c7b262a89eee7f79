"""All that is kept of a table: enough to fit, refit and merge without reading it again."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

from coresets.data.encoding import Encoding
from coresets.data.folds import Folds
from coresets.data.levels import check_plain
from coresets.data.openings import Opening
from coresets.data.pooling import POOLING, Pooling
from coresets.data.precedent import Precedent
from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.source import TableVersion
from coresets.errors import InputError
from coresets.scan.provenance import Reading
from coresets.scan.sketching import Sketching
from coresets.scores import LocalScores
from coresets.summaries.census import Census
from coresets.summaries.coreset import Block, Coreset
from coresets.summaries.factor import Squares
from coresets.summaries.hashing import stable_hash
from coresets.summaries.priority import compress
from coresets.summaries.quadratic import Anchor, Gradients
from coresets.summaries.sketches.sketch import Sketch

Settings = dict[str, bool | int | float | str | tuple[str, ...]]


def absorbs(method: str, schema: Schema) -> bool:
    """Whether a category may have very many levels."""
    return method in ("anchored", "qr") and schema.classes is None


def folds_of(settings: Settings, schema: Schema) -> Folds:
    count = settings.get("cv", 0)
    assert isinstance(count, int)
    return Folds(count, schema.cluster)


@dataclass(frozen=True)
class InputFile:
    """Without a key column, the id of the file's row i is ``key`` + i, modulo 2⁶⁴.

    Its ``opening`` tells it again once it has grown. A batch of a stream has ``totals`` instead,
    which tell its replay from other rows under its id.
    """

    path: str
    key: int
    opening: Opening = ()
    totals: tuple[float, ...] = ()


@dataclass(frozen=True)
class Summary:
    """What every kind has. ``settings`` are the model's own options that shaped it, by name.

    Sums are kept in ``encoding``, which has every level, so that levels are pooled only as they
    are fitted: one that is rare here may be common once other rows are merged in. It has the
    features that the model has ``left_out`` too. The ``moved_baselines`` are those that a fit has
    taken in place of separated ones, and the ``readings`` say how to read the rows again.
    """

    model: str
    method: str
    seed: int
    size: int
    settings: Settings
    scans: int
    files: tuple[InputFile, ...]
    notices: tuple[str, ...]
    schema: Schema
    profile: Profile
    encoding: Encoding
    snapshots: tuple[TableVersion, ...] = field(default=(), kw_only=True)
    left_out: tuple[str, ...] = field(default=(), kw_only=True)
    moved_baselines: dict[str, str] = field(default_factory=dict, kw_only=True)
    readings: tuple[Reading, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if not absorbs(self.method, self.schema):
            check_plain(self.profile.levels)

    @property
    def precedent(self) -> Precedent:
        return Precedent.of(self.schema, self.profile)

    @cached_property
    def pooling(self) -> Pooling:
        pooling = Pooling.of(self.settings, self.schema, self.profile)
        return replace(pooling, baselines={**self.moved_baselines, **pooling.baselines})

    @property
    def has_intercept(self) -> bool:
        formula = self.schema.formula
        return not self.settings.get("no_intercept") and (formula is None or formula.has_intercept)

    @cached_property
    def fitted(self) -> Encoding:
        """The model's own columns."""
        fitted = self.encoding.pooled(self.pooling, self.profile).without(self.left_out)
        # Least squares leaves the intercept out later, from sums that keep more digits.
        return fitted if self.has_intercept or not self.schema.target_rule else fitted.uncentred()

    def unpooled(self) -> Self:
        """The summary whose model has every level and feature that the sums have."""
        if self.fitted == self.encoding:
            return self
        settings: Settings = {n: v for n, v in self.settings.items() if n not in POOLING}
        profile = replace(self.profile, pooled={})
        return replace(self, settings=settings, left_out=(), moved_baselines={}, profile=profile)

    def level_notices(self) -> list[str]:
        """What a fit has made of the levels. It is refused if it lacks a chosen baseline."""
        self.pooling.check_baselines(self.encoding.pooled(self.pooling, self.profile).categories)
        return list(self.pooling.notices(self.fitted.categories, self.profile))

    @property
    def shown_rows(self) -> Coreset | None:
        """Any weighted rows from which to draw pictures."""
        return None

    @property
    def facts(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Summary)}


@dataclass(frozen=True)
class Sampled(Summary):
    """One loss's ``anchor``, or the ``gradients`` of many, are in the encoding's columns."""

    coreset: Coreset
    anchor: Anchor | None = None
    gradients: Gradients | None = None

    def check_rank(self) -> None:
        """Refuse a size at which the coreset could not tell its columns apart."""
        width = self.encoding.core_width
        if self.size < min(width, self.profile.rows):
            raise InputError(
                f"--size={self.size} is too small for {width} columns. Raise it, or leave it out."
            )

    @cached_property
    def block(self) -> Block:
        """The coreset, in the model's own columns."""
        return self.fitted.block(self.coreset)

    @cached_property
    def whole_block(self) -> Block:
        """The same in the columns of the sums."""
        return self.block if self.fitted == self.encoding else self.encoding.block(self.coreset)

    @property
    def shown_rows(self) -> Coreset:
        return self.coreset

    @property
    def is_whole_table(self) -> bool:
        return len(self.coreset) == self.profile.rows

    @property
    def sees_all(self) -> bool:
        """Whether it has every row, or sums over them."""
        return self.anchor is not None or self.is_whole_table

    @property
    def is_corrected(self) -> bool:
        """Whether it has an anchor, and needs one."""
        return self.anchor is not None and not self.is_whole_table

    def compressed(self, scores: LocalScores, size: int) -> Self:
        """With at most ``size`` rows of the coreset."""
        block, salt = self.encoding.block(self.coreset), stable_hash(self.seed, self.coreset.depth)
        coreset = compress(self.coreset, scores(block.x, block.y, block.weight, salt), size, salt)
        return replace(self, coreset=coreset)


@dataclass(frozen=True)
class Factored(Summary):
    """The weighted rows' exact sums of squares, in the columns of ``encoding``.

    The ``sample`` of rows is for a first report's pictures. It is never stored or merged.
    """

    squares: Squares
    sample: Coreset | None = None

    @property
    def shown_rows(self) -> Coreset | None:
        return self.sample


@dataclass(frozen=True)
class Sketched(Summary):
    """Its profile has counts and levels only, and its encoding leaves numbers as they are."""

    sketch: Sketch
    census: Census

    def __post_init__(self) -> None:
        super().__post_init__()
        check_sketch_size(self.size, self.encoding.width)

    @classmethod
    def of(cls, facts: dict[str, Any], sketching: Sketching) -> "Sketched":
        profile = sketching.profile
        described = {"profile": profile, "encoding": Encoding.raw(facts["schema"], profile)}
        return cls(**{**facts, **described}, sketch=sketching.sketch, census=sketching.census)

    @property
    def sketching(self) -> Sketching:
        return Sketching(self.profile, self.sketch, self.census)


def check_sketch_size(size: int, width: int) -> None:
    if size < 2 * width:
        raise InputError(
            f"A sketch of {size:,} rows is too small for {width:,} columns with the intercept. "
            f"Give a --size of at least {2 * width:,}, or an --epsilon such as 0.1."
        )

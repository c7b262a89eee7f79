"""An input as a table: its columns, a closer look at those in doubt, and a plan to read some."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple, Protocol, TypeVar

from coresets.data import planning
from coresets.data.cells import Notation
from coresets.data.column import Column
from coresets.data.condition import Condition
from coresets.data.evidence import Evidence
from coresets.data.formula.steps import Computed
from coresets.data.levels import MOST_LEVELS
from coresets.data.names import spelt
from coresets.data.notices import RESPELT
from coresets.data.pilot import Pilot
from coresets.data.precedent import Precedent
from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.source import Source, TableVersion
from coresets.data.splits import Split
from coresets.data.view import View
from coresets.data.vocabulary import is_contradicted, may_be_padded, needs_all_labels
from coresets.engine.scan import Engine
from coresets.engine.zone import time_zone
from coresets.errors import InputError, MisreadError, listing, suggestion
from coresets.scan.inventory import InventoryScan
from coresets.scan.progress import Progress
from coresets.scan.summary import InputFile

T = TypeVar("T")
# How many of a column's numbers a file keeps, if they are not levels.
MOST_VALUES = 1000
_FAN_IN = 4


class Rows(NamedTuple):
    """Some columns, ready to be read in splits of about ``target`` bytes.

    Rows that have no content to be known by beforehand have a ``digest`` once they are scanned.
    """

    source: Source
    engine: Engine
    target: int | None = None
    digest: Callable[[], int] = lambda: 0
    pilot: Callable[[Sequence[Split], bool], Pilot | None] = Pilot.plan


@dataclass(frozen=True)
class Plan:
    splits: list[Split]
    rows: Rows
    notices: list[str]

    @property
    def files(self) -> tuple[InputFile, ...]:
        digest = self.rows.digest()
        return tuple(InputFile(m.file.path, m.key ^ digest) for m in self.rows.source.members)

    @property
    def snapshots(self) -> tuple[TableVersion, ...]:
        version = self.rows.source.version
        return (version,) if version else ()


class Opened(Protocol):
    """Files, or what Spark computes."""

    @property
    def name(self) -> str: ...

    @property
    def outline(self) -> Source:
        """All the columns, for which no row need be read."""

    @property
    def is_one_piece(self) -> bool:
        """Whether its parts are only the way in which it happens to be cut."""

    def rows(self, names: Collection[str]) -> Rows: ...

    def check(self, schema: Schema, columns: Mapping[str, Column]) -> None:
        """Refuse what only this kind of input can get wrong."""


@dataclass
class Table:
    """``where`` is a condition that is still to be applied, and ``query`` any that made the rows.
    What a look at all its values has shown of a column is in the ``inventory``. An engine may add
    to the ``notices`` as it runs."""

    opened: Opened
    progress: Progress
    like: Precedent | None = None
    where: str | None = None
    query: str | None = None
    notices: list[str] = field(default_factory=list)
    inventory: dict[str, Mapping[str, Evidence]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.opened.name

    @cached_property
    def columns(self) -> dict[str, Column]:
        return self._informed(self.opened.outline).columns

    def settle(self, names: Iterable[str]) -> None:
        """Make sure of the kinds of these columns, where reading them would not."""
        self.look_at(n for n in names if n in self.columns and self.columns[n].is_doubtful)

    def look_at(self, names: Iterable[str], labelled: Collection[str] = ()) -> bool:
        """Read all the values of those that are not yet sure, and tell whether there were any."""
        unsure = [name for name in dict.fromkeys(names) if not self.columns[name].is_sure]
        if not unsure:
            return False
        numbers = {n for n in unsure if self.columns[n].kind in ("number", "date")} - set(labelled)
        most = {name: MOST_VALUES if name in numbers else MOST_LEVELS for name in unsure}
        source, engine, target, *_ = self._rows(unsure)
        splits = planning.labelling(source, unsure, target)
        scan = InventoryScan(most, Notation(missing=source.missing))
        with self.progress(f"Types of {listing(unsure, 3)}", len(splits), "splits") as report:
            found = engine.run(scan, splits, _FAN_IN, report)
        for name, by_path in found.items():
            if self.opened.is_one_piece:
                by_path = {"": Evidence.merge(list(by_path.values()), most[name])}
            self.inventory[name] = by_path
        del self.columns
        return True

    def revising(self, work: Callable[[], T], labelled: Collection[str] = ()) -> T:
        """Do the work, and again whenever it has shown that a guess needs a closer look."""
        while True:
            try:
                return work()
            except MisreadError as error:
                names = (spelt(name, self.columns) for name in error.columns)
                if not self.look_at((name for name in names if name in self.columns), labelled):
                    raise

    def check_guesses(self, schema: Schema, profile: Profile) -> None:
        """Raise a ``MisreadError`` if a scan has found what the guesses did not allow for."""
        schema = schema.read
        levels = {name: found for name, found in profile.levels.items() if name in schema.uses}
        if doubts := [name for name in levels if is_contradicted(self.columns[name], levels[name])]:
            raise MisreadError(f"The levels of {listing(doubts)} need a closer look.", doubts)
        numbers = (name for name in schema.numbers if name in profile.spreads)
        self.look_at(n for n in numbers if may_be_padded(self.columns[n], profile.spreads[n].low))

    def padding_notices(self, schema: Schema) -> Iterator[str]:
        numbers = (name for name in schema.read.numbers if name != schema.response)
        if padded := listing(n for n in numbers if self.columns[n].evidence.counts["padded"]):
            yield (
                f"The values of {padded} have leading zeros, as codes do, and are fitted as "
                "numbers. If they are codes, name them in --categorical."
            )

    def plan(self, schema: Schema, copied: Sequence[str] = ()) -> Plan:
        zones = self._zone_notices(schema)
        self._check(schema := schema.read)
        where = Condition.parse(self.where, self.columns) if self.where else None
        uses = [*schema.uses.items(), *(where.columns if where else ())]
        doubts = [name for name, use in uses if View(self.columns[name], use).is_doubtful]
        doubts += (name for name in schema.labelled if needs_all_labels(self.columns[name]))
        self.look_at(doubts, schema.labelled)

        source, _, target, *_ = rows = self._rows([*(name for name, _ in uses), *copied])
        if where and any(self.columns[name].has_moments for name, _ in where.columns):
            where = replace(where, zone=time_zone())
        splits = planning.reading(source, schema, copied, where, target)
        notices = [*source.notices, *source.detections(), *self._notices(splits[0]), *zones]
        return Plan(splits, rows, notices)

    def _check(self, schema: Schema) -> None:
        faults = {}
        for name in (name for name in schema.uses if name not in self.columns):
            hint = suggestion(name, self.columns)
            faults[name] = f"{self.name} has no column {name!r}, which is needed. {hint}"
        InputError.refuse(faults)
        self.opened.check(schema, self.columns)

    def _zone_notices(self, schema: Schema) -> list[str]:
        steps = (
            s for s in (schema.formula.steps if schema.formula else ()) if isinstance(s, Computed)
        )
        zones = {name: step.zone for step in steps for name in step.needs if step.zone != "UTC"}
        moments = (n for n in zones if n in self.columns and self.columns[n].has_moments)
        return [f"The formula reads the times of {n!r} as those of {zones[n]}." for n in moments]

    def _notices(self, split: Split) -> Iterator[str]:
        for name, spelling in split.spellings.items():
            if pairs := [f"{old!r} as {new!r}" for old, new in islice(spelling.renamed.items(), 5)]:
                yield f"{RESPELT.format(name)}: {', '.join(pairs)}."
        if (where := split.where) is None:
            return
        if where.zone != "UTC":
            yield f"The times in --where are those of {where.zone}."
        if texts := listing(name for name in where.ordered if "text" in self.columns[name].origins):
            yield f"--where orders the text of {texts} as numbers, wherever it is one."

    def _rows(self, names: Collection[str]) -> Rows:
        own = dict(zip(self.columns, self.opened.outline.columns, strict=True))
        rows = self.opened.rows([own[name] for name in names])
        return rows._replace(source=self._informed(rows.source))

    def _informed(self, source: Source) -> Source:
        return source.following(self.like).knowing(self.inventory)

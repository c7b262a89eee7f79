"""Summaries whose inputs are read again, as far as those are still there and still the same."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

from coresets.data.precedent import Precedent
from coresets.data.profile import Profile
from coresets.errors import InputError, first_line, listing
from coresets.flows.parts import Parts
from coresets.flows.steps import least_part_size, merged, model_of, recipe_for, titled
from coresets.options.declaration import Given
from coresets.options.groups import EngineOptions, InputOptions, ScanOptions
from coresets.scan.finding import Finder
from coresets.scan.progress import Progress
from coresets.scan.provenance import Reading, Tables, are_of_same_rows, key_of
from coresets.scan.reconciling import reconciled
from coresets.scan.scanner import Recipe, Scanner
from coresets.scan.summarizing import summarized
from coresets.scan.summary import Sampled, Summary

T = TypeVar("T")
NOTICE = "Rows were read again, since their sums had been taken too far from the joint fit."
# The coresets of a merged summary's inputs hold about this many times its rows, in all.
_MOST_GROWTH = 8


@dataclass
class Rereading(Parts):
    """``tables`` are those of the inputs that the caller holds in memory. The ``spared`` summaries
    are never read, and levels are spelt as the ``lead`` spells them.

    ``faults`` says why a summary's rows could not be read, by its name.
    """

    summaries: dict[str, Summary]
    given: Given
    progress: Progress
    tables: Tables
    spared: Sequence[str] = ()
    lead: Precedent | None = None
    faults: dict[str, str] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.model = model_of(next(iter(self.summaries.values())), self.given)
        self.budget = ScanOptions(self.given)
        self.size = self.given.get("size") or max(own.size for own in self.summaries.values())
        for name, summary in self.summaries.items():
            if fault := self._known_fault(summary):
                self.faults[name] = fault

    def whole(self) -> Summary:
        """A lone summary that needs no change is left as it is, with what its scans measured."""
        (name, first), *others = self.summaries.items()
        is_large = isinstance(first, Sampled) and len(first.coreset) > self.size
        if others or is_large or self.rounds > 1:
            return super().whole()
        if not self._can_scan(name) or not self.budget.allows(2):
            return first
        whole = super().whole()
        return whole if self.rounds > 1 else first

    def obstacles(self) -> Iterator[str]:
        """Sentences on the rows that could not be read."""
        for fault in list(dict.fromkeys(self.faults.values()))[:3]:
            names = listing((name for name, own in self.faults.items() if own == fault), most=3)
            yield f"The rows of {names} could not be read again: {fault}."

    @cached_property
    def _finder(self) -> Finder:
        return Finder.under(EngineOptions(self.given).master)

    def _merged(self) -> Summary:
        self.summaries = reconciled(self.summaries, self.lead)
        return merged(self.summaries, self.given, self.size, self.lead)

    def _can_scan(self, name: str) -> bool:
        return name not in self.faults and name not in self.spared

    def _rescan(self, names: Sequence[str], whole: Summary) -> int:
        assert isinstance(whole, Sampled)
        replacements = {}
        for name in names:
            try:
                replacements[name] = self._reread(name, whole)
            except Exception as error:  # Spark and each library of tables fail in their own ways.
                cause = error.written if isinstance(error, InputError) else first_line(error)
                self.faults[name] = cause.partition(". ")[0].rstrip(".")
        taken = [
            own.scans - self.summaries[name].scans
            for name, inputs in replacements.items()
            for own in inputs.values()
        ]
        parts = (replacements.get(name, {name: own}) for name, own in self.summaries.items())
        self.summaries = {name: own for part in parts for name, own in part.items()}
        return max(taken, default=0)

    def _known_fault(self, summary: Summary) -> str | None:
        if sum(reading.rows for reading in summary.readings) != summary.profile.rows:
            return "there is no record of how they were read"
        if any(own.is_in_memory and own.key not in self.tables for own in summary.readings):
            return "a table in memory is no longer held"
        return None

    def _reread(self, name: str, whole: Sampled) -> dict[str, Summary]:
        """A summary of each of its inputs. They stay apart, since their own merge would move the
        anchor to their own fit."""
        old = self.summaries[name]
        for reading in old.readings[1:]:  # Lest the last prove to be gone after all others' scans.
            if not reading.is_in_memory:
                self._read(name, reading, whole, partial(_check_files, reading))
        found = [self._scanned(name, reading, whole) for reading in old.readings]
        if not are_of_same_rows(old.profile, Profile.merge([own.profile for own in found])):
            raise InputError("their values have changed")
        if len(found) == 1:
            return {name: found[0]}
        return {f"{name}, input {number}": own for number, own in enumerate(found, 1)}

    def _scanned(self, name: str, reading: Reading, whole: Sampled) -> Summary:
        def scan(scanner: Scanner) -> Summary:
            _check_files(reading, scanner)
            return self.model.scan_at(scanner, whole)

        old, new = self.summaries[name], self._read(name, reading, whole, scan)
        _check_key(reading, key_of(file.key for file in new.files))
        batch = tuple(file for file in old.files if file.key == reading.key)
        return replace(
            new,
            scans=old.scans + new.scans,
            files=batch or new.files,
            notices=tuple(dict.fromkeys([*old.notices, NOTICE])),
            left_out=old.left_out,
            readings=(reading,),
        )

    def _read(self, name: str, reading: Reading, whole: Summary, work: Callable[[Scanner], T]) -> T:
        given = reading.given()
        if reading.is_in_memory:
            data, options = self.tables[reading.key], InputOptions(given)
        else:
            data, options = self._finder, InputOptions({**vars(EngineOptions(self.given)), **given})
        recipe = self._recipe(self.summaries[name], reading, whole.encoding.core_width)
        how = recipe, options, titled(self.progress, f"Reading {name} again.")
        return summarized(work, *how, *reading.marks, data=data, like=whole.precedent)[0]

    def _recipe(self, old: Summary, reading: Reading, width: int) -> Recipe:
        """Where the joint fit is of no use to some rows, they may take the scans that are left."""
        share = _MOST_GROWTH * self.size * reading.rows // old.profile.rows
        size = min(self.size, max(share, least_part_size(width)))
        most = self.budget.max_scans if self.budget.scans == "auto" else self.budget.scans
        budget = ScanOptions({"max_scans": most - self.rounds})
        return replace(recipe_for(self.model, self.given, like=old), size=size, budget=budget)


def _check_files(reading: Reading, scanner: Scanner) -> None:
    """Rows that Spark computes may have no key until they are scanned."""
    if not scanner.table.opened.is_one_piece:
        _check_key(reading, key_of(file.key for file in scanner.plan.files))


def _check_key(reading: Reading, key: int) -> None:
    if key != reading.key:
        paths = reading.given().get("input", ["the table"])
        raise InputError(f"{', '.join(paths[:3])} has changed")

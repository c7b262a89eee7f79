"""The window's summaries: loaded where they still hold, scanned where they do not, and merged."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self, TypeVar

from coresets.data.formula.formula import Formula
from coresets.data.precedent import Precedent
from coresets.data.selection import Selection
from coresets.errors import EmptyInputError, InputError, listing
from coresets.flows.nightly import columns
from coresets.flows.nightly.config import Config, digest
from coresets.flows.nightly.listings import NO_ROWS, Listing, check_disjoint
from coresets.flows.parts import Parts
from coresets.flows.steps import least_part_size, merged, titled
from coresets.options.groups import InputOptions, ScanOptions
from coresets.scan import archive
from coresets.scan.finding import Finder
from coresets.scan.progress import Progress
from coresets.scan.reconciling import reconciled
from coresets.scan.scanner import Scanner
from coresets.scan.settling import Settling
from coresets.scan.summarizing import summarized
from coresets.scan.summary import Sampled, Sketched, Summary
from coresets.store.formats import Document
from coresets.store.nightly import DAYS, Aside, Day, Store

T = TypeVar("T")
# The states of a day that does not count, and why it does not.
ABSENT = {
    "missing": "no data",
    "no _SUCCESS marker": "no _SUCCESS marker",
    "empty": "no usable rows",
    "lost": "a damaged summary, and no data to rebuild it from",
}
SET_ASIDE, UNREADABLE, INCOMPLETE = "set aside", "unreadable", "incomplete"
SCANNED = ("new", "rebuilt", "changed", "damaged")
# The least size of the window's coreset, however small each day's is.
_WINDOW_ROWS = 10_000


@dataclass(frozen=True)
class Guide:
    """A summary whose fit is the anchor for a scan, and a name that stands for its content."""

    summary: Summary
    name: str


@dataclass
class Window(Parts):
    """``days`` and ``aside`` start as the ledger's, and the ``admitted`` days are not left aside.
    ``states`` tells what became of each day of the window, and ``reasons`` why one is not used.

    Only a day with a listing can be scanned, and every day is read ``like`` the others.
    """

    store: Store
    config: Config
    progress: Progress
    days: dict[str, Day]
    aside: dict[str, Aside]
    admitted: Collection[str]
    rebuild: bool
    summaries: dict[str, Summary] = field(default_factory=dict)
    listings: dict[str, Listing] = field(default_factory=dict)
    states: dict[str, str] = field(default_factory=dict)
    reasons: dict[str, list[str]] = field(default_factory=dict)
    scans: list[Document] = field(default_factory=list)
    like: Precedent | None = None

    def __post_init__(self) -> None:
        self.recipe, self.model = self.config.recipe, self.config.model
        self.budget = self.recipe.budget
        self.is_anchored = self.recipe.method == "anchored"
        self.finder = Finder.under(InputOptions(self.config.given).master)
        self.shaping = digest(self.config.shaping())
        self.leftovers = [] if self.rebuild else self.store.folders(DAYS)

    def take_stock(self, days: list[str]) -> list[str]:
        """Load the summaries that still hold, and return the days that need a scan."""
        for day in days:
            if isinstance(found := Listing.of(day, self.config, self.finder), Listing):
                self.listings[day] = found
            if reasons := self._reasons_to_stay_aside(day, found):
                self.leave_out(day, SET_ASIDE, reasons, self.days.get(day))
            else:
                self.states[day] = self._state(day, found, self.days.get(day))
        if self.config.has_dated_input:
            check_disjoint(self.listings)
        return self.days_in(*SCANNED)

    @property
    def last_day(self) -> str:
        return max(self.states)

    def days_in(self, *states: str) -> list[str]:
        return [day for day, state in self.states.items() if state in states]

    @property
    def used(self) -> dict[str, str]:
        """The ``files`` of each day that was read, whether or not it had usable rows."""
        days = (d for d, state in self.states.items() if d in self.summaries or state == "empty")
        return {day: self.days[day].files for day in days}

    def leave_out(self, day: str, state: str, reasons: list[str], earlier: Day | None) -> None:
        """Do without the day's files as they now are. Any ``earlier`` summary goes on counting."""
        for by_day in (self.listings, self.summaries, self.days):
            by_day.pop(day, None)
        if earlier is not None:
            self.days[day] = earlier
            if earlier.recipe == self.shaping:
                self._load(day, earlier)
        self.states[day], self.reasons[day] = state, reasons

    def stored(self, day: str) -> Summary | None:
        """That of a day outside the window, if the store has one that still fits the config."""
        known = self.days.get(day)
        if known is None or known.folder is None or known.recipe != self.shaping:
            return None
        files = self.store.read(known.folder)
        return archive.load_summary(files) if files else None

    def copy(self) -> Self:
        """One in which to try a fit, whose rescans can then be forgotten."""
        twin = copy(self)
        vars(twin).update({n: v.copy() for n, v in vars(self).items() if isinstance(v, dict)})
        return twin

    def merge_of(self, parts: Mapping[str, Summary]) -> Summary:
        settings = self.recipe.settings
        parts = {day: replace(parts[day], settings=settings) for day in sorted(parts)}
        return merged(parts, self.config.given, least_size=_WINDOW_ROWS)

    @property
    def has_former_exposure(self) -> bool:
        """Whether the stored exposure is only an offset, where a new one would be a precision."""
        selection = self.recipe.columns
        is_precision = isinstance(selection, Selection) and selection.variance_power != 1
        exposures = (summary.schema.exposure for summary in self.summaries.values())
        return is_precision and any(own and not own.weight_power for own in exposures)

    def follow(self, published: Summary | None) -> None:
        """Take the columns to be as the store has settled them, or else as all new days show."""
        newest = self.summaries[max(self.summaries)] if self.summaries else None
        if not self.rebuild and (stored := published or newest):
            self.like = columns.as_stored(stored, newest or stored)
        else:
            self.like = columns.as_new(self.listings.values(), self.config, self._settled_formula())

    def scan(self, day: str, guide: Guide | None) -> None:
        """Summarise a day, unless a run that died has left just this summary behind."""
        start, found = time.perf_counter(), self.listings[day]
        guide = guide if self.is_anchored else None
        address = digest(self.config.signature(), found.files, guide and guide.name)
        prefix = f"{DAYS}/{day}_{address}"
        entry = partial(Day, files=found.files, recipe=self.shaping)
        for folder in (folder for folder in self.leftovers if folder.startswith(prefix)):
            if self._load(day, entry(folder=folder)):
                return
        try:
            summary = self._summarized(day, guide)
        except EmptyInputError:
            known = self.days.get(day)
            if not (known and self._counts_without_rows(day, known)):
                self.days[day], self.states[day] = entry(folder=None), "empty"
            return
        except InputError as error:
            raise InputError(f"{day}: {error.written}") from error
        files = archive.dump_summary(summary, for_other_tools=False)
        self.days[day] = entry(folder=self.store.add(prefix, files | found.inventory()))
        self.summaries[day] = archive.load_summary(files)
        seconds = round(time.perf_counter() - start, 3)
        cost = {"passes": summary.scans, "bytes": found.size, "seconds": seconds}
        self.scans.append({"day": day, **cost})

    def _merged(self) -> Summary:
        self.reconcile()
        self.check_days()
        return self.merge_of(self.summaries)

    def _can_scan(self, name: str) -> bool:
        return name in self.listings

    def _rescan(self, names: Sequence[str], whole: Summary) -> int:
        # The addresses, without the time of writing.
        addresses = [str(self.days[day].folder).split("_")[:2] for day in sorted(self.summaries)]
        self.like = whole.precedent
        for day in names:
            self.scan(day, Guide(whole, digest(addresses)))
            self.states[day] = "rescanned" if self.states[day] == "kept" else self.states[day]
        return 1

    def _reasons_to_stay_aside(self, day: str, found: Listing | str) -> list[str]:
        """There are none once it is admitted, or its files or the gate's keys have changed."""
        if (aside := self.aside.get(day)) is None:
            return []
        is_same = found.files == aside.day.files if isinstance(found, Listing) else found != NO_ROWS
        if is_same and day not in self.admitted and aside.limits == self.config.limits():
            return aside.reasons
        del self.aside[day]
        if is_same:
            self.days[day] = aside.day
        return []

    def _state(self, day: str, found: Listing | str, known: Day | None) -> str:
        if found == NO_ROWS:
            return "missing"
        if known is None or known.recipe != self.shaping:
            if isinstance(found, str):
                return found
            return "rebuilt" if known else "new"
        if isinstance(found, Listing) and self.rebuild:
            return "rebuilt"
        if isinstance(found, Listing) and found.files != known.files:
            return INCOMPLETE if self._counts_without_files(day, known) else "changed"
        if not self._load(day, known):
            return "lost" if isinstance(found, str) else "damaged"
        if known.folder is None:
            return "empty"
        return "expired" if isinstance(found, str) else "kept"

    def _counts_without_files(self, day: str, known: Day) -> bool:
        """A day that has only lost files goes on counting from its summary."""
        if known.folder is None or (files := self.store.read(known.folder)) is None:
            return False
        summary = archive.load_summary(files)
        if not self.listings[day].is_remnant_of(known.folder, files, summary):
            return False
        del self.listings[day]
        self.summaries[day] = summary
        return True

    def _counts_without_rows(self, day: str, known: Day) -> bool:
        """So does one whose files have lost all its rows. Only a table's rows are ever deleted."""
        is_changed = self.states[day] == "changed" and self.listings[day].is_bare
        if not (is_changed and known.folder and self._load(day, known)):
            return False
        del self.listings[day]
        self.states[day] = INCOMPLETE
        return True

    def reconcile(self) -> None:
        """A day that has only - where the others have numbers has no usable rows after all."""
        numbers = {name for summary in self.summaries.values() for name in summary.schema.numbers}
        for day, summary in list(self.summaries.items()):
            if any(map(summary.profile.has_only_placeholders, numbers)):
                del self.summaries[day]
                self.days[day] = self.days[day].model_copy(update={"folder": None})
                self.states[day] = "empty"
        self.summaries = reconciled(self.summaries, self.like)

    def check_days(self) -> None:
        """Hold every day to the columns of the newest that has data."""
        newest = max(self.summaries, key=lambda day: (day in self.listings, day), default="")
        for day, summary in sorted(self.summaries.items()):
            changed = listing(columns.differences(summary.schema, self.summaries[newest].schema))
            if changed and self.rebuild and day not in self.listings:
                del self.summaries[day]
                self.days[day] = self.days[day].model_copy(update={"recipe": "of other columns"})
                self.states[day] = "missing"
            elif changed:
                raise InputError(
                    f"The features {changed} are new, gone or of another type on {newest}, beside "
                    f"{day}. Mend the data, or list the shared ones and run once with --rebuild."
                )
            elif self.recipe.missing == "error" and (gaps := summary.profile.dropped.missing):
                raise InputError(
                    f"{day} has missing values in {listing(gaps)}. Set missing to drop."
                )

    def _load(self, day: str, known: Day) -> bool:
        if known.folder is not None:
            if (files := self.store.read(known.folder)) is None:
                return False
            self.summaries[day] = archive.load_summary(files)
        self.days[day] = known
        return True

    def _summarized(self, day: str, guide: Guide | None) -> Summary:
        return self._read(day, partial(self._scanned, day, guide))

    def _settled_formula(self) -> Formula | None:
        """Its knots and baselines come from all days together. A day's faults show later."""
        parts = []
        for day in self.listings if "formula" in self.recipe.settings else ():
            with suppress(InputError):
                if found := self._read(day, Scanner.settling, settles=False):
                    parts.append(found[0])
        if not parts:
            return None
        return replace(Settling.merge(parts).formula(self.recipe.settings), inputs=())

    def _read(self, day: str, work: Callable[[Scanner], T], settles: bool = True) -> T:
        # The day is part of its rows' identity: two days may well have files of equal content.
        how = self.recipe, self.config.of_day(day), titled(self.progress, day), day
        return summarized(work, *how, data=self.finder, like=self.like, settles=settles)[0]

    def _scanned(self, day: str, guide: Guide | None, scanner: Scanner) -> Summary:
        others = [summary for other, summary in self.summaries.items() if other != day]
        if guide is not None and columns.differences(scanner.reader.schema, guide.summary.schema):
            guide = None
        if others and isinstance(others[0], Sketched):
            scanner.recipe = replace(self.recipe, size=others[0].size)
        if not self.is_anchored:
            return self.model.summarize(scanner)

        width = guide.summary.encoding.core_width if guide else len(scanner.reader.schema.required)
        size, budget = self.recipe.size or least_part_size(width), ScanOptions({"scans": 1})
        scanner.recipe = replace(self.recipe, size=size, budget=budget)
        if guide and isinstance(guide.summary, Sampled):
            return self.model.scan_at(scanner, guide.summary)
        return self.model.summarize(scanner)

"""One night: bring the window up to date, fit it, and publish the fit unless the gate objects."""

import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from itertools import islice, pairwise
from typing import TypeVar

from coresets.engine.threads import one_thread
from coresets.errors import InputError, listing, redacted
from coresets.fits.fit import AnyFit
from coresets.flows.nightly import notes
from coresets.flows.nightly.config import Config, GateOptions
from coresets.flows.nightly.drift import Drift
from coresets.flows.nightly.gate import Gate, Reasons
from coresets.flows.nightly.published import Published
from coresets.flows.nightly.window import SET_ASIDE, UNREADABLE, Window, differences
from coresets.flows.steps import saves_rows
from coresets.flows.stored import fit_in
from coresets.scan.progress import Progress
from coresets.store.formats import Document, finite
from coresets.store.nightly import (
    VERSIONS,
    Aside,
    Ledger,
    OvertakenError,
    Store,
    Verdict,
    Version,
    now,
)

T = TypeVar("T")
_ATTEMPTS, _MOST_WATCHED = 5, 40
# The run's record, and its fit. There is none if every day of the window is set aside.
Outcome = tuple[Document, AnyFit | None]


@dataclass(frozen=True)
class Night:
    """With ``rebuild``, every day that has data is scanned afresh. The gate passes the days to
    ``admit``, and under ``force`` it passes everything."""

    config: Config
    date: date
    progress: Progress
    rebuild: bool = False
    force: bool = False
    admit: tuple[str, ...] = ()

    def run(self) -> Outcome:
        store, started = Store.at(self.config.storing.store), now().isoformat(timespec="seconds")
        with store.writing(), one_thread():
            try:
                for _ in range(_ATTEMPTS - 1):
                    with suppress(OvertakenError):
                        return self._attempt(store, started)
                return self._attempt(store, started)
            except Exception as error:
                record = {"date": str(self.date), "started": started, "outcome": "failed"}
                reason = error.in_flags if isinstance(error, InputError) else redacted(str(error))
                with suppress(OSError):
                    store.record(str(self.date), record | {"reasons": [reason]})
                raise

    def _attempt(self, store: Store, started: str) -> Outcome:
        clock, ledger = [time.perf_counter()], store.ledger() or Ledger()
        self._check_shaping(ledger)
        days = self.config.window(self.date)
        if outside := listing(day for day in self.admit if day not in days):
            raise InputError(f"{outside} is not in the window up to {self.date}. Check --admit.")
        entries = dict(ledger.days), dict(ledger.aside), days if self.force else self.admit
        window = Window(store, self.config, self.progress, *entries, self.rebuild)
        wanted = window.take_stock(days)
        record: Document = {"date": str(self.date), "started": started}
        if not wanted and (repeat := self._repeat(store, ledger, window)):
            last, repeated = repeat
            is_held = last.outcome == "held" and last.folder != ledger.current
            facts = {"outcome": "held" if is_held else "unchanged", "version": last.folder}
            record |= facts | {"reasons": last.reasons if is_held else []} | _of_days(window)
            store.sweep(ledger, ledger)  # A run may have died before it had tidied up.
            return record | {"warnings": notes.warnings(window, repeated._record)}, repeated

        published = Published.of(ledger, window)
        self._summarize(wanted, window, published)
        clock.append(time.perf_counter())
        window, fit, drift, reasons = self._judged(ledger, window, published)
        version = self._version(ledger, window, fit, reasons) if fit else None
        store.commit(ledger, new := self._next(ledger, window, version))
        clock.append(time.perf_counter())

        record |= {"outcome": "held", "version": None, "reasons": reasons, "warnings": []}
        if version and fit and drift:
            record |= {"outcome": version.outcome, "version": version.folder}
            record |= {"reasons": version.reasons, **_of_fit(fit, ledger, window, drift)}
        spent = (round(end - start, 3) for start, end in pairwise(clock))
        record |= _of_days(window) | {
            "seconds": dict(zip(("summaries", "fit"), spent, strict=True))
        }
        store.record(str(self.date), record)
        store.sweep(ledger, new)
        return record, fit

    def _summarize(self, wanted: list[str], window: Window, published: Published | None) -> None:
        """A day that cannot be used fails its own night, and later nights do without it."""
        window.follow(published.known if published else None)
        before, may_skip = dict(window.days), published is not None and not self.rebuild
        for day in wanted:
            try:
                window.scan(day, published.guide if published else None)
            except InputError as error:
                if not may_skip or day == str(self.date):
                    raise
                reason = error.in_flags.removeprefix(f"{day}: ")
                window.leave_out(day, UNREADABLE, [reason], before.get(day))
        window.reconcile()
        shared = [d for d in published.shared if d in window.summaries] if published else []
        for day in (d for d in wanted if shared and d in window.summaries and d != str(self.date)):
            schemas = window.summaries[day].schema, window.summaries[shared[-1]].schema
            if changed := listing(differences(*schemas)):
                reason = f"The features {changed} are new, gone or of another type."
                window.leave_out(day, UNREADABLE, [reason], before.get(day))
        if not window.summaries and not window.days_in(SET_ASIDE):
            last = self.config.of_day(str(self.date))
            first = last.input[0] if self.config.has_dated_input else last.where
            raise InputError(
                f"No day of the window, up to {first}, has usable rows. Check input and --date."
            )

    def _judged(
        self, ledger: Ledger, window: Window, published: Published | None
    ) -> tuple[Window, AnyFit | None, Drift | None, list[str]]:
        """The window without its bad days, its fit, and any reasons to hold that back."""
        seen, used = ledger.published.days if ledger.published else {}, window.used
        unseen = {day: window.summaries.get(day) for day in used if seen.get(day) != used[day]}
        passed = {*window.admitted, *(d for d in unseen if ledger.admitted.get(d) == used[d])}
        suspects = {day: own for day, own in unseen.items() if own and day not in passed}
        is_open = self.force or self._is_backfill(ledger)
        compares = passed.isdisjoint(unseen)
        options = GateOptions(self.config.given)
        gate = Gate(options, window, published, {} if is_open else suspects, compares)

        reasons = _set_aside(gate.faulty_days(), window, ledger)
        fitted, fit = self._fitted(window)
        drift = Drift.of(published, fit, fitted, unseen) if fit else None
        if fit and drift and (harmful := gate.harmful_days(fit, drift)):
            reasons += _set_aside(harmful, window, ledger)
            fitted, fit = self._fitted(window)
        if fit and drift:
            reasons += gate.other_reasons(fit._record, drift)
        elif not reasons:
            reasons = [text for day in window.days_in(SET_ASIDE) for text in window.reasons[day]]
        return fitted, fit, drift, reasons

    def _fitted(self, window: Window) -> tuple[Window, AnyFit | None]:
        """Any rescans go into a copy of the window, since a bad day may have called for them."""
        if not (window := window.copy()).summaries:
            return window, None
        fit = window.mended(self.config.model.fit(window.whole(), None, self.progress))
        dated = fit._record.model_copy(
            update={"date": str(self.date), "days": len(window.summaries)}
        )
        return window, replace(fit, _record=dated, _saves_rows=saves_rows(self.config.given))

    def _is_backfill(self, ledger: Ledger) -> bool:
        return ledger.published is not None and ledger.published.date > str(self.date)

    def _version(self, ledger: Ledger, window: Window, fit: AnyFit, reasons: list[str]) -> Version:
        """The fit, written to the store."""
        outcome: Verdict = "held" if reasons else "published"
        if self.force:
            outcome, reasons = "published", []
        elif ledger.published and self._is_backfill(ledger):
            outcome = "backfilled"
            reasons = [f"The published model is of a later day, {ledger.published.date}."]
        return Version(
            folder=window.store.add(f"{VERSIONS}/{self.date}", fit._folder()),
            date=str(self.date),
            outcome=outcome,
            reasons=reasons,
            signature=self.config.signature(window.used),
            recipe=window.shaping,
            days=window.used,
            replaced=ledger.current if outcome == "published" else None,
            summaries={day: str(window.days[day].folder) for day in sorted(window.summaries)},
        )

    def _check_shaping(self, ledger: Ledger) -> None:
        shaping = self.config.shaping()
        stored = ledger.recipe or shaping
        changed = [name for name in stored | shaping if stored.get(name) != shaping.get(name)]
        if changed and not self.rebuild:
            pairs = ((n, stored.get(n), shaping.get(n)) for n in changed)
            changes = "; ".join(f"{name} was {old!r} and is {new!r}" for name, old, new in pairs)
            raise InputError(
                f"The stored summaries do not fit the config: {changes}. Change it back, name a "
                "new store, or run once with --rebuild. Days without raw data will then not count."
            )

    def _repeat(
        self, store: Store, ledger: Ledger, window: Window
    ) -> tuple[Version, AnyFit] | None:
        """This date's last version, if a run would only make it again."""
        last = next((v for v in reversed(ledger.versions) if v.date == str(self.date)), None)
        if last is None or last.signature != self.config.signature(window.used):
            return None
        is_overruled = self.force and last.folder != ledger.current
        is_due = last.outcome == "backfilled" and (ledger.published or last).date < last.date
        files = None if is_overruled or is_due else store.read(last.folder)
        return (last, fit_in(files)) if files else None

    def _next(self, ledger: Ledger, window: Window, version: Version | None) -> Ledger:
        """Retention counts published versions and the others apart, so that a spell of held ones
        leaves something to roll back to."""
        is_published = version is not None and version.outcome == "published"
        current = version.folder if version and is_published else ledger.current
        versions = [*ledger.versions, *filter(None, [version])]
        kept = {current}
        for were_published in (True, False):
            alike = [v.folder for v in versions if (v.outcome == "published") == were_published]
            kept |= set(alike[-self.config.storing.keep_versions :])
        # Days are counted back from the published model's, so a held night takes none from it.
        newest = next((v.date for v in versions if v.folder == current), None)
        oldest = ""
        if newest and (days := self.config.storing.keep_days):
            oldest = str(date.fromisoformat(newest) - timedelta(days - 1))

        def recent(by_day: dict[str, T]) -> dict[str, T]:
            return {day: by_day[day] for day in sorted(by_day) if day >= oldest}

        admitted = ledger.admitted | {
            d: files for d, files in window.used.items() if d in self.admit
        }
        return Ledger(
            current=current,
            recipe=self.config.shaping(),
            days=recent(window.days),
            aside=recent(window.aside),
            admitted={} if is_published else admitted,
            versions=[
                own.model_copy(update={"summaries": recent(own.summaries)})
                for own in versions
                if own.folder in kept
            ],
        )


def latest_night(config: Config) -> date:
    """The last for which the store has a version, or has set a day aside."""
    ledger = Store.at(config.storing.store).ledger() or Ledger()
    if not (dates := [*(version.date for version in ledger.versions), *ledger.aside]):
        raise InputError("The store has had no night yet. Give --date.")
    return date.fromisoformat(max(dates))


def _set_aside(days: Reasons, window: Window, ledger: Ledger) -> list[str]:
    """A day that has changed for the worse falls back on the summary that it had before."""
    for day, reasons in days.items():
        entry = window.days[day]
        window.aside[day] = Aside(day=entry, reasons=reasons)
        former = ledger.days.get(day), ledger.published and ledger.published.day(day)
        earlier = next((own for own in former if own and own.files != entry.files), None)
        window.leave_out(day, SET_ASIDE, reasons, earlier)
    return [text for reasons in days.values() for text in reasons]


def _of_days(window: Window) -> Document:
    aside = window.days_in(SET_ASIDE)
    return {
        "days": window.states,
        "scans": window.scans,
        "left_out": window.reasons,
        "admit": window.config.command_to_admit(aside) if aside else None,
    }


def _of_fit(fit: AnyFit, ledger: Ledger, window: Window, drift: Drift) -> Document:
    watched = islice(fit._parameters(), _MOST_WATCHED)
    published = ledger.published.date if ledger.published else ""
    return {
        "warnings": [
            *notes.warnings(window, fit._record),
            *notes.comparison_warnings(ledger, drift),
        ],
        "late": [day for day in window.days_in("new") if day <= published],
        "rows": fit._record.rows,
        "rows_by_day": {day: own.profile.rows for day, own in sorted(window.summaries.items())},
        "accuracy": asdict(fit._record.accuracy),
        "drift": asdict(drift),
        "parameters": {name: [finite(value), finite(reach)] for name, value, reach in watched},
    }

"""One night: bring the window up to date, fit it, and publish the fit unless the gate objects."""

import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from itertools import islice

from coresets.engine.threads import one_thread
from coresets.errors import InputError, listing, redacted
from coresets.fits.fit import AnyFit
from coresets.flows.nightly import notes
from coresets.flows.nightly.columns import differences
from coresets.flows.nightly.config import Config
from coresets.flows.nightly.drift import Drift
from coresets.flows.nightly.judging import Judgement
from coresets.flows.nightly.published import Published
from coresets.flows.nightly.retention import next_ledger
from coresets.flows.nightly.window import SCANNED, SET_ASIDE, UNREADABLE, Window
from coresets.flows.stored import fit_in
from coresets.scan.progress import Progress
from coresets.store.formats import Document, finite
from coresets.store.nightly import (
    VERSIONS,
    Ledger,
    OvertakenError,
    Store,
    Verdict,
    Version,
    now,
)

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
        start, ledger = time.perf_counter(), store.ledger() or Ledger()
        window = self._window(store, ledger)
        wanted = window.take_stock(self.config.window(self.date))
        published = Published.of(ledger, window)
        self._summarize(wanted, window, published)
        record: Document = {"date": str(self.date), "started": started}
        if repeat := self._repeat(store, ledger, window):
            last, repeated = repeat
            store.sweep(ledger, ledger)  # A run may have died before it had tidied up.
            return record | _of_repeat(last, repeated, ledger, window), repeated

        summarized = time.perf_counter()
        is_open = self.force or self._is_backfill(ledger)
        judged = Judgement.of(window, ledger, published, is_open)
        window, fit, version = judged.window, judged.fit, None
        record |= {"outcome": "held", "version": None, "reasons": judged.reasons, "warnings": []}
        if fit and judged.drift:
            version = self._version(ledger, window, fit, judged.reasons)
            record |= {"outcome": version.outcome, "version": version.folder, "forced": self.force}
            record |= {"reasons": version.reasons, **_of_fit(fit, ledger, window, judged.drift)}
        store.commit(ledger, new := next_ledger(ledger, window, version))

        spent = {"summaries": summarized - start, "fit": time.perf_counter() - summarized}
        record |= _of_days(window) | {"seconds": {n: round(own, 3) for n, own in spent.items()}}
        store.record(str(self.date), record)
        store.sweep(ledger, new)
        return record, fit

    def _window(self, store: Store, ledger: Ledger) -> Window:
        self._check_shaping(ledger)
        days = self.config.window(self.date)
        if outside := listing(day for day in self.admit if day not in days):
            raise InputError(f"{outside} is not in the window up to {self.date}. Check --admit.")
        return Window(
            store=store,
            config=self.config,
            progress=self.progress,
            days=dict(ledger.days),
            aside=dict(ledger.aside),
            admitted=days if self.force else self.admit,
            rebuild=self.rebuild,
        )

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
        window.check_days()
        if not window.summaries and not window.days_in(SET_ASIDE):
            last = self.config.of_day(str(self.date))
            first = last.input[0] if self.config.has_dated_input else last.where
            raise InputError(
                f"No day of the window, up to {first}, has usable rows. Check input and --date."
            )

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
        if window.days_in(*SCANNED) or window.aside.keys() != ledger.aside.keys():
            return None
        last = next((v for v in reversed(ledger.versions) if v.date == str(self.date)), None)
        if last is None or last.signature != self.config.signature(window.used):
            return None
        is_overruled = self.force and last.folder != ledger.current
        is_due = last.outcome == "backfilled" and (ledger.published or last).date < last.date
        files = None if is_overruled or is_due else store.read(last.folder)
        return (last, fit_in(files)) if files else None


def latest_night(config: Config) -> date:
    """The last for which the store has a version, or has set a day aside."""
    ledger = Store.at(config.storing.store).ledger() or Ledger()
    if not (dates := [*(version.date for version in ledger.versions), *ledger.aside]):
        raise InputError("The store has had no night yet. Give --date.")
    return date.fromisoformat(max(dates))


def _of_repeat(last: Version, fit: AnyFit, ledger: Ledger, window: Window) -> Document:
    """A held night stays held, so that a scheduler's retry does not hide it."""
    is_held = last.outcome == "held" and last.folder != ledger.current
    return {
        "outcome": "held" if is_held else "unchanged",
        "version": last.folder,
        "reasons": last.reasons if is_held else [],
        **_of_days(window),
        "warnings": notes.warnings(window, fit._record),
    }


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

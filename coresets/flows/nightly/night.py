"""One night: bring the window up to date, fit it, and publish the fit unless the gate objects."""

import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

from coresets.engine.threads import one_thread
from coresets.errors import InputError, redacted
from coresets.fits.fit import AnyFit
from coresets.flows.nightly import gate
from coresets.flows.nightly.config import Config, GateOptions
from coresets.flows.nightly.window import Guide, Window
from coresets.flows.stored import fit_in
from coresets.scan.progress import Progress
from coresets.store.formats import Document
from coresets.store.nightly import VERSIONS, Ledger, OvertakenError, Store, Version, now

_ATTEMPTS = 5
# The run's record, and its fit.
Outcome = tuple[Document, AnyFit]


@dataclass(frozen=True)
class Night:
    """With ``rebuild``, every day that has data is scanned afresh. ``force`` overrules the gate."""

    config: Config
    date: date
    progress: Progress
    rebuild: bool = False
    force: bool = False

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
        window = Window(store, self.config, self.progress, dict(ledger.days), self.rebuild)
        wanted = window.take_stock(self.config.window(self.date))
        record: Document = {"date": str(self.date), "started": started}
        record |= {"days": window.states, "scans": window.scans}
        if not wanted and (repeat := self._repeat(store, ledger, window)):
            version, fit = repeat
            is_held = version.outcome == "held" and version.folder != ledger.current
            facts = {"outcome": "held" if is_held else "unchanged", "version": version.folder}
            record |= facts | {"reasons": version.reasons if is_held else []}
            store.sweep(ledger, ledger)  # A run may have died before it had tidied up.
            return record | {"warnings": gate.warnings(window, fit._record)}, fit

        old = _published(store, ledger, window)
        window.follow(old._rows if old else None)
        for day in wanted:
            window.scan(day, Guide(old._rows, str(ledger.current)) if old else None)
        if not window.summaries:
            last = self.config.of_day(str(self.date))
            first = last.input[0] if self.config.has_dated_input else last.where
            raise InputError(
                f"No day of the window, up to {first}, has usable rows. Check input and --date."
            )
        summary = window.whole()
        clock.append(time.perf_counter())

        fit = window.mended(self.config.model.fit(summary, None, self.progress))
        dated = {"date": str(self.date), "days": len(window.summaries)}
        fit = replace(fit, _record=fit._record.model_copy(update=dated))
        seen = ledger.published.days if ledger.published else {}
        drift = gate.Drift.of(old, fit, window, seen)
        gates = GateOptions(self.config.given)
        outcome, reasons = gate.verdict(gates, fit._record, ledger, window.states, drift)
        if self.force:
            outcome, reasons = "published", []
        warnings = [*gate.warnings(window, fit._record), *gate.comparison_warnings(ledger, drift)]
        version = Version(
            folder=store.add(f"{VERSIONS}/{self.date}", fit._folder()),
            date=str(self.date),
            outcome=outcome,
            reasons=reasons,
            signature=self.config.signature(window.used),
            recipe=window.shaping,
            days=window.used,
            replaced=ledger.current if outcome == "published" else None,
        )
        store.commit(ledger, new := self._next(ledger, window, version))
        clock.append(time.perf_counter())

        spent = (round(end - start, 3) for start, end in pairwise(clock))
        record |= {
            "outcome": outcome,
            "version": version.folder,
            "reasons": reasons,
            "warnings": warnings,
            "rows": fit._record.rows,
            "rows_by_day": {day: s.profile.rows for day, s in sorted(window.summaries.items())},
            "accuracy": asdict(fit._record.accuracy),
            "drift": asdict(drift),
            "seconds": dict(zip(("summaries", "fit"), spent, strict=True)),
        }
        store.record(str(self.date), record)
        store.sweep(ledger, new)
        return record, fit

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

    def _next(self, ledger: Ledger, window: Window, version: Version) -> Ledger:
        """Retention counts published versions and the others apart, so that a spell of held ones
        leaves something to roll back to."""
        current = version.folder if version.outcome == "published" else ledger.current
        versions, keep = [*ledger.versions, version], self.config.storing.keep_versions
        kept = {current}
        for is_published in (True, False):
            alike = [v.folder for v in versions if (v.outcome == "published") == is_published]
            kept |= set(alike[-keep:])
        # Days are counted back from the published model's, so a held night takes none from it.
        newest = next((v.date for v in versions if v.folder == current), None)
        oldest = ""
        if newest and (days := self.config.storing.keep_days):
            oldest = str(date.fromisoformat(newest) - timedelta(days - 1))
        held = {day: entry for day, entry in sorted(window.days.items()) if day >= oldest}
        versions = [version for version in versions if version.folder in kept]
        return Ledger(current=current, recipe=self.config.shaping(), days=held, versions=versions)


def _published(store: Store, ledger: Ledger, window: Window) -> AnyFit | None:
    """The published fit, unless it is damaged or of other columns."""
    version = ledger.published
    files = version and version.recipe == window.shaping and store.read(version.folder)
    return fit_in(files) if files else None

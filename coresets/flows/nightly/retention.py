"""The ledger that a night leaves: what it has added, less what is no longer kept."""

from datetime import date, timedelta
from typing import TypeVar

from coresets.flows.nightly.window import Window
from coresets.store.nightly import Ledger, Version

T = TypeVar("T")


def next_ledger(ledger: Ledger, window: Window, version: Version | None) -> Ledger:
    """Published versions and the others are counted apart, so that a spell of held ones leaves
    something to roll back to."""
    storing, is_published = window.config.storing, version and version.outcome == "published"
    current = version.folder if version and is_published else ledger.current
    versions, kept = [*ledger.versions, *filter(None, [version])], {current}
    for were_published in (True, False):
        alike = [v.folder for v in versions if (v.outcome == "published") == were_published]
        kept |= set(alike[-storing.keep_versions :])
    # Days are counted back from the published model's, so a held night takes none from it.
    newest, oldest = next((v.date for v in versions if v.folder == current), None), ""
    if newest and storing.keep_days:
        oldest = str(date.fromisoformat(newest) - timedelta(storing.keep_days - 1))

    def recent(by_day: dict[str, T]) -> dict[str, T]:
        return {day: by_day[day] for day in sorted(by_day) if day >= oldest}

    admitted = {day: files for day, files in window.used.items() if day in window.admitted}
    return Ledger(
        current=current,
        recipe=window.config.shaping(),
        days=recent(window.days),
        aside=recent(window.aside),
        admitted={} if is_published else ledger.admitted | admitted,
        versions=[
            own.model_copy(update={"summaries": recent(own.summaries)})
            for own in versions
            if own.folder in kept
        ],
    )

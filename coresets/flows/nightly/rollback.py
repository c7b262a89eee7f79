"""Pointing a store at another of its versions."""

from coresets.errors import InputError, listing
from coresets.store.folder import read_folder
from coresets.store.nightly import Store, Version, now


def rollback(address: str, to: str | None) -> Version:
    """To the last version whose date or name is ``to``, or else to the one before."""
    store = Store.at(address)
    if store.ledger() is None:
        raise InputError(f"{address} is not a nightly store. Give the config's store.")
    with store.writing():
        ledger = store.ledger()
        assert ledger is not None
        folders = [version.folder for version in ledger.versions]
        if to is None:
            before = ledger.published and ledger.published.replaced
            matches = [version for version in ledger.versions if version.folder == before]
        else:
            matches = [
                v for v in ledger.versions if to in (v.date, v.folder, v.folder.partition("/")[2])
            ]
            matches.sort(key=lambda version: version.outcome == "published")
        if not matches:
            raise InputError(
                f"{address} has no {f'version {to!r}' if to else 'earlier published version'}. "
                f"With --to, choose from {listing(folders[::-1], most=20) or 'none yet'}."
            )
        version = matches[-1]
        read_folder(store.root / version.folder)
        store.commit(ledger, ledger.model_copy(update={"current": version.folder}))
        facts = {"date": version.date, "started": now().isoformat(timespec="seconds")}
        store.record(version.date, facts | {"outcome": "rolled back", "version": version.folder})
    return version

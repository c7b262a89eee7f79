"""What summaries and fits share: their files, their text, and the way they are saved."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike, fspath
from typing import Any

from coresets.options.declaration import Options
from coresets.report import page, terminal
from coresets.scan import archive
from coresets.scan.summary import Summary
from coresets.store.folder import check_destination, publish
from coresets.store.formats import Document, load_document


class Result:
    """Everything is read from the stored files, so a loaded result is the one that was saved."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = dict(files)

    def to_dict(self) -> dict[str, Any]:
        """``model.json``, or a summary's ``summary.json``."""
        return load_document(self._stored().get(archive.MODEL) or self._files[archive.SUMMARY])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the folder that ``--out`` would. Only an earlier result is ever replaced."""
        check_destination(folder := Options(out=fspath(path)).destination())
        publish(folder, page.with_report(self._stored()))

    def __repr__(self) -> str:
        return terminal.as_text(self._document)

    def _repr_html_(self) -> str:
        return page.fragment(self._document)

    def _stored(self) -> dict[str, bytes]:
        return self._files

    @property
    def _document(self) -> Document:
        return self.to_dict()

    @cached_property
    def _summary(self) -> Summary:
        return archive.load_summary(self._stored())

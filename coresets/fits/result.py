"""What Python's summaries and fits share: their text, and the way they are saved."""

from abc import ABC, abstractmethod
from os import PathLike, fspath

from coresets.errors import keywords_as
from coresets.options.groups import OutOptions
from coresets.report.page import fragment
from coresets.report.terminal import Account
from coresets.scan.summary import Summary
from coresets.store.folder import destination, publish
from coresets.store.formats import Files


class Result(ABC):
    def save(self, path: str | PathLike[str]) -> None:
        """Write the folder that ``--out`` would. Only an earlier result is ever replaced."""
        with keywords_as(out="path"):
            publish(destination(OutOptions({"out": fspath(path)}).destination()), self._folder())

    def __repr__(self) -> str:
        return self._account().as_text()

    def _repr_html_(self) -> str:
        return fragment(self._account())

    @abstractmethod
    def _account(self) -> Account: ...

    @property
    @abstractmethod
    def _rows(self) -> Summary: ...

    @abstractmethod
    def _folder(self) -> Files: ...

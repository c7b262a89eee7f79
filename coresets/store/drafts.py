"""Numbered drafts, by which a store without rename still holds one whole copy at every moment."""

import re
import uuid
from dataclasses import dataclass

from coresets.places.place import Place
from coresets.places.storage import DRAFT


@dataclass(frozen=True)
class Drafts:
    """The entries ``STEM.NUMBER-MARK.draft`` of a folder. No clock has a say in their order."""

    folder: Place
    stem: str

    def owns(self, name: str) -> bool:
        return self._number(name) is not None

    def new(self) -> Place:
        numbers = (self._number(draft.name) or 0 for draft in self.newest_first())
        return self.folder / f"{self.stem}.{next(numbers, 0) + 1:06}-{uuid.uuid4().hex[:8]}{DRAFT}"

    def newest_first(self) -> list[Place]:
        return [self.folder / name for name in reversed(self.folder.names()) if self.owns(name)]

    def remove_before(self, whole: Place) -> None:
        for draft in self.newest_first():
            if draft.name < whole.name:
                draft.remove()

    def _number(self, name: str) -> int | None:
        match = re.fullmatch(rf"{re.escape(self.stem)}\.(\d+)-\w+{re.escape(DRAFT)}", name)
        return int(match[1]) if match else None

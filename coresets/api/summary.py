"""A summary as a Python object, which a stream can keep up to date."""

from collections.abc import Mapping
from typing import Any, Self

from coresets.errors import InputError
from coresets.fits.arguments import gathered, quiet
from coresets.fits.result import Result
from coresets.flows import stream
from coresets.options.declaration import Options
from coresets.scan import archive


class Summary(Result):
    """All that is kept of some rows. ``coresets.fit`` makes a model of it."""

    def __init__(self, files: Mapping[str, bytes], options: Options | None = None) -> None:
        super().__init__(files)
        self._options = options or Options()

    def update(self, batch: Any, batch_id: int | str | None = None) -> Self:
        """Take in more rows. A batch whose id has been seen is passed over, as a replay must be."""
        kept = self._options.model_dump(
            exclude_unset=True, exclude={"input", "table", "sql", "out"}
        )
        held = archive.load_summary(self._files) if self._files else None
        options, rows = gathered(Options, batch, kept, held.schema if held else None)
        if (files := stream.updated(held, options, quiet, rows, batch_id)) is not None:
            self._files = files
        return self

    def __repr__(self) -> str:
        return super().__repr__() if self._files else "A summary of no rows yet."

    def _repr_html_(self) -> str:
        return super()._repr_html_() if self._files else repr(self)

    def _stored(self) -> dict[str, bytes]:
        if not self._files:
            raise InputError("The summary has no rows yet. Call its update with some first.")
        return self._files

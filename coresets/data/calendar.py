"""Dates and timestamps in Parquet, as Spark would read those that it wrote."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Indices

_SPARK = b"org.apache.spark."
# In days from 1970: the first of the Gregorian calendar, and the first for which Java knows zones.
_REFORM, _FIRST_OF_1900 = -141_427, -25_567
_DAY = 86_400_000_000


@dataclass(frozen=True)
class Calendar:
    """The ``instants`` are INT96, which is in UTC without saying so. The ``julian`` columns count
    days before 1582 as Spark 2 did, in the writer's ``zone``."""

    instants: frozenset[str] = frozenset()
    julian: frozenset[str] = frozenset()
    zone: str = "UTC"

    @classmethod
    def of(cls, schema: pa.Schema, int96: set[str], marks: Mapping[bytes, bytes]) -> Self:
        """``marks`` are the file's metadata. Arrow's own tell whether it meant a zone."""
        version = marks.get(_SPARK + b"version", b"9")
        is_old = version < b"3.0" or _SPARK + b"legacyDateTime" in marks
        is_old_int96 = version < b"3.1" or _SPARK + b"legacyINT96" in marks
        dated = (f.name for f in schema if pa.types.is_date(f.type) or getattr(f.type, "tz", None))
        julian = {*(set(dated) - int96 if is_old else ()), *(int96 if is_old_int96 else ())}
        zone = marks.get(_SPARK + b"timeZone", b"UTC").decode()
        return cls(frozenset(() if b"ARROW:schema" in marks else int96), frozenset(julian), zone)

    def type_of(self, field: pa.Field) -> pa.DataType:
        return pa.timestamp("us", "UTC") if field.name in self.instants else field.type

    def applied(self, table: pa.Table) -> pa.Table:
        for place, field in enumerate(table.schema if self.instants or self.julian else ()):
            if field.name in self.instants or field.name in self.julian:
                values = table.column(place).cast(self.type_of(field))
                values = self._gregorian(values) if field.name in self.julian else values
                table = table.set_column(place, field.name, values)
        return table

    def _gregorian(self, values: pa.ChunkedArray) -> pa.ChunkedArray:
        """With the same dates and times on the clock."""
        if pa.types.is_date(values.type):
            days = values.cast(pa.int32())
            return (
                pc.add(days, _shifts(days.fill_null(0).to_numpy()))
                .cast(pa.int32())
                .cast(values.type)
            )
        values = values.cast(pa.timestamp("us", "UTC"))
        zone, offset = self._standard_time()
        clock = pc.add(values.cast(pa.int64()), offset)
        days = clock.fill_null(0).to_numpy() // _DAY
        if not (is_early := days < _FIRST_OF_1900).any():
            return values
        clock = pc.add(clock, _shifts(days) * _DAY).cast(pa.timestamp("us"))
        early = pc.assume_timezone(clock, zone, ambiguous="earliest", nonexistent="latest")
        return pc.if_else(is_early, early.cast(values.type), values)

    def _standard_time(self) -> tuple[str, int]:
        """The zone, and the offset in microseconds that Java gives it before 1900: today's."""
        try:
            now = datetime.now(ZoneInfo(self.zone))
        except ZoneInfoNotFoundError:
            return "UTC", 0  # A fixed offset, which has no history.
        offset = (now.utcoffset() or timedelta()) - max(now.dst() or timedelta(), timedelta())
        return self.zone, offset // timedelta(microseconds=1)


def _shifts(days: Indices) -> Indices:
    """The days to add to a Julian date for the Gregorian one of the same name.

    They differ by the leap days that only the Julian calendar has, in three centuries of four.
    """
    year_from_march = (4 * (days.astype(np.int64) + 719_470) + 3) // 1461
    century = year_from_march // 100
    return np.where(days < _REFORM, 2 - century + century // 4, 0)

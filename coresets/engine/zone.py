"""The time zone in which Spark would read a date or a time on the clock."""

import os
import re
from pathlib import Path
from time import localtime, strftime
from zoneinfo import available_timezones

from coresets.engine.hadoop import spark_setting

_SETTING = "spark.sql.session.timeZone"
_OFFSET = re.compile(r"(?:UTC|GMT|UT)?([-+])(\d\d?):?(\d\d)?")


def time_zone() -> str:
    """That of this process's Spark if it has one, and otherwise the machine's."""
    zone = spark_setting(_SETTING) or _of_machine()
    if offset := _OFFSET.fullmatch(zone):
        sign, hours, minutes = offset[1], int(offset[2]), int(offset[3] or 0)
        # Older versions of Arrow know offsets only by these names, whose signs are reversed.
        named = f"Etc/GMT{-int(f'{sign}{hours}'):+}" if hours else "UTC"
        return f"{sign}{hours:02}:{minutes:02}" if minutes else named
    return "UTC" if zone in ("Z", "GMT", "Etc/UTC", "Etc/GMT") else zone


def _of_machine() -> str:
    named = os.environ.get("TZ", "").removeprefix(":") or str(Path("/etc/localtime").resolve())
    name = named.rpartition("zoneinfo/")[2]
    return name if name in available_timezones() else strftime("%z", localtime())

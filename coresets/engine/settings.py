"""A session's SQL settings, for jobs that compute its rows outside any query of its own.

Spark's tasks read them from the job's local properties, which only a query fills in. Without them
a date would be parsed, or an overflow treated, by the defaults.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class Settings:
    """As they stood when the rows were first asked for."""

    session: "SparkSession"
    values: Mapping[str, str]

    @classmethod
    def of(cls, session: "SparkSession") -> Self:
        """Spark lists a secret's name but not its value, so that is asked for."""
        listed = {
            key: value for key, value in session.sql("SET").collect() if key.startswith("spark")
        }
        hidden = (key for key, value in listed.items() if "(redacted)" in value)
        return cls(session, listed | {key: session.conf.get(key) or "" for key in hidden})

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """In this thread, where planning also takes its settings from the active session."""
        context, spark = self.session.sparkContext, self.session._jvm
        sessions: Any = spark.org.apache.spark.sql.SparkSession  # type: ignore[union-attr]
        before = {key: context.getLocalProperty(key) for key in self.values}
        active = sessions.getActiveSession()
        try:
            sessions.setActiveSession(self.session._jsparkSession)
            for key, value in self.values.items():
                context.setLocalProperty(key, value)
            yield
        finally:
            for key, old in before.items():
                context.setLocalProperty(key, old)  # type: ignore[arg-type]
            if active.isDefined():
                sessions.setActiveSession(active.get())
            else:
                sessions.clearActiveSession()

"""An address as a Spark user writes it, taken apart."""

import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import parse_qsl, unquote

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):(?=/)")
# A secret may hold slashes, so only digits and a slash after the colon mark a port.
_USER = re.compile(r"([^/:@]*)(?::(?!\d{1,5}/)([^@]*))?@")
# Any other question mark is a glob's.
_QUERY = re.compile(r"\?(?=[\w.-]+=[^/]*(?:[=&]|$)|(?:sig|endpoint_override)=)")
# Arrow reads these as URIs, in which %20 is a space. Hadoop takes every path as it stands.
_ENCODED = ("file://", "s3://", "gs://", "gcs://", "hdfs://", "viewfs://", "abfs://", "abfss://")


@dataclass(frozen=True)
class Address:
    """``scheme://user:secret@host/path?query``. A plain path has the scheme ``file``."""

    scheme: str
    host: str
    path: str
    user: str = field(default="", repr=False)
    secret: str = field(default="", repr=False)
    query: str = field(default="", repr=False)

    @classmethod
    def parse(cls, text: str, is_literal: bool = False) -> Self:
        """One that ``is_literal`` has no query, and no escapes in its path."""
        if (scheme := _SCHEME.match(text)) is None:
            return cls("file", "", text)
        rest, host, user, secret = text[scheme.end() :], "", "", ""
        has_host = rest.startswith("//")
        if has_host and (login := _USER.match(rest := rest[2:])):
            user, secret, rest = unquote(login[1]), unquote(login[2] or ""), rest[login.end() :]
        path, query = (rest, "") if is_literal else [*_QUERY.split(rest, maxsplit=1), ""][:2]
        if has_host:
            host, slash, path = path.partition("/")
            path = slash + path
        path = unquote(path) if text.startswith(_ENCODED) and not is_literal else path
        return cls(scheme[1].lower(), host, path, user, secret, query)

    @property
    def options(self) -> dict[str, str]:
        return dict(parse_qsl(self.query))

    @property
    def root(self) -> tuple[str, ...]:
        """Equal for two addresses that one connection serves."""
        return self.scheme, self.host, self.user, self.secret, self.query


def has_scheme(text: str) -> bool:
    return _SCHEME.match(text) is not None

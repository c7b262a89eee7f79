"""S3, Google Cloud Storage and Azure. Their paths start with the bucket or the container.

Each finds its settings in the address, then in Spark's Hadoop settings, and then in the
environment. It can restate them for Arrow, for Hadoop and for the deltalake package.
"""

import os
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import quote, urlencode

from pyarrow import fs

from coresets.engine import hadoop
from coresets.errors import InputError
from coresets.places.address import Address
from coresets.places.retries import patiently
from coresets.places.storage import Storage

_SILENT_SECONDS = 30
_AZURE_OPTIONS = ("enable_tls", "credential_kind", "tenant_id", "client_id", "client_secret")
_AZURE_SUFFIX = "core.windows.net"


@dataclass(frozen=True)
class S3(Storage):
    """``settings`` are those of Arrow's ``S3FileSystem``."""

    bucket: str
    settings: dict[str, Any] = field(repr=False)
    is_flat = writes_whole = True

    @classmethod
    def at(cls, address: Address) -> tuple[Self, str]:
        def setting(name: str) -> str:
            own = f"fs.s3a.bucket.{address.host}.{name}"
            return hadoop.setting(own, f"fs.s3a.{name}") if address.scheme != "s3" else ""

        options = address.options
        stated = setting("endpoint")  # Spark 3 fills in AWS's own.
        endpoint = options.get("endpoint_override") or stated * (stated != "s3.amazonaws.com")
        endpoint = endpoint or _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
        scheme, _, host = endpoint.rstrip("/").rpartition("://")
        scheme = scheme or "http" * (setting("connection.ssl.enabled") == "false")
        region = setting("endpoint.region")
        region = region or (_variable("AWS_REGION", "AWS_DEFAULT_REGION") if host else "")
        options = _stated(scheme=scheme, region=region) | options | _stated(endpoint_override=host)
        # Arrow checks the options, and asks for the bucket's region if it needs to.
        uri = f"s3://{address.host}?{urlencode(options)}"
        settings = _settings_of(patiently(lambda: fs.FileSystem.from_uri(uri)[0]))
        keys = _stated(access_key=address.user, secret_key=address.secret) or _stated(
            access_key=setting("access.key"),
            secret_key=setting("secret.key"),
            session_token=setting("session.token"),
        )
        if setting("aws.credentials.provider").endswith("AnonymousAWSCredentialsProvider"):
            keys = keys or {"anonymous": True}
        return cls(address.host, settings | keys), address.host + address.path

    def connected(self) -> fs.FileSystem:
        once = fs.AwsStandardS3RetryStrategy(max_attempts=1)  # Every request is retried above it.
        # Arrow's own limit is 3 seconds, within which S3 need not have copied a large file.
        own = {"retry_strategy": once, "request_timeout": _SILENT_SECONDS}
        if "allow_delayed_open" in self.settings:  # A small file then takes one request, not three.
            own["allow_delayed_open"] = True
        return fs.S3FileSystem(**self.settings | own)

    def address(self, path: str) -> str:
        return f"s3a://{path}"

    def for_hadoop(self) -> dict[str, str]:
        own = {"access.key": "access_key", "secret.key": "secret_key"}
        found = self._restated(own | {"session.token": "session_token"})
        if self._endpoint:
            found |= self._restated({"endpoint.region": "region"})
            found |= {"endpoint": self._endpoint, "path.style.access": "true"}
        return {f"fs.s3a.bucket.{self.bucket}.{name}": value for name, value in found.items()}

    def encryption_settings(self) -> dict[str, str]:
        names = "encryption.algorithm", "encryption.key", "server-side-encryption-algorithm"
        prefixes = "fs.s3a", f"fs.s3a.bucket.{self.bucket}"
        of_emr = dict.fromkeys(("fs.s3.enableServerSideEncryption", "fs.s3.cse.enabled"), "s3")
        return {f"{prefix}.{name}": "s3a" for prefix in prefixes for name in names} | of_emr

    def for_delta(self, path: str) -> tuple[str, dict[str, str]]:
        own = {"aws_access_key_id": "access_key", "aws_secret_access_key": "secret_key"}
        found = self._restated(own | {"aws_session_token": "session_token", "aws_region": "region"})
        if self._endpoint:
            found |= {"aws_endpoint_url": self._endpoint, "allow_http": "true"}
        if self.settings.get("anonymous"):
            found["aws_skip_signature"] = "true"
        return f"s3://{quote(path)}", found

    @property
    def _endpoint(self) -> str:
        host = self.settings.get("endpoint_override")
        return f"{self.settings['scheme']}://{host}" if host else ""

    def _restated(self, names: dict[str, str]) -> dict[str, str]:
        return {new: self.settings[old] for new, old in names.items() if self.settings.get(old)}


@dataclass(frozen=True)
class Google(Storage):
    """``options`` are those of Arrow's URIs.

    Asked for one level, Arrow leaves out every folder for which no writer has stored a marker.
    """

    options: dict[str, str]
    is_anonymous: bool
    is_flat = lists_deeply = writes_whole = True

    @classmethod
    def at(cls, address: Address) -> tuple[Self, str]:
        # Left to itself, Google's client tries for a quarter of an hour.
        options = {"retry_limit_seconds": "20"} | address.options
        emulator = _variable("STORAGE_EMULATOR_HOST") * ("endpoint_override" not in options)
        scheme, _, host = emulator.rstrip("/").rpartition("://")
        options |= _stated(scheme=scheme, endpoint_override=host)
        storage = cls(options, address.user == "anonymous" or bool(emulator))
        storage.connected()  # Arrow checks the options.
        return storage, address.host + address.path

    def connected(self) -> fs.FileSystem:
        user = "anonymous@" * self.is_anonymous
        return fs.FileSystem.from_uri(f"gs://{user}bucket?{urlencode(self.options)}")[0]

    def address(self, path: str) -> str:
        return f"gs://{path}"

    def for_hadoop(self) -> dict[str, str]:
        return {"fs.gs.storage.root.url": f"{self._endpoint}/"} if self._endpoint else {}

    def encryption_settings(self) -> dict[str, str]:
        return {"fs.gs.encryption.algorithm": "gs"}

    def for_delta(self, path: str) -> tuple[str, dict[str, str]]:
        found = {"google_base_url": self._endpoint, "allow_http": "true"} if self._endpoint else {}
        anonymous = {"google_skip_signature": "true"} if self.is_anonymous else {}
        return f"gs://{quote(path)}", found | anonymous

    @property
    def _endpoint(self) -> str:
        host = self.options.get("endpoint_override")
        return f"{self.options.get('scheme', 'https')}://{host}" if host else ""


@dataclass(frozen=True)
class Azure(Storage):
    """``host`` is the account's, as Hadoop names it. An ``endpoint`` has the account in its path,
    as an emulator's does. ``login`` has a key, a signature, or options of Arrow's URIs.

    Arrow empties a blob before it writes it, so one that is being written is not whole.
    """

    scheme: str
    host: str
    endpoint: str
    login: dict[str, str] = field(repr=False)
    is_flat = True

    @classmethod
    def at(cls, address: Address) -> tuple[Self, str]:
        host, path, endpoint, options = address.host, address.path, "", address.options
        if ".dfs." in host or ".blob." in host:
            path = address.user + path if address.user else path.lstrip("/")
        else:
            account = address.user or _variable("AZURE_STORAGE_ACCOUNT_NAME")
            if "." in host or ":" in host:
                is_plain = address.scheme == "abfs" and options.get("enable_tls") == "false"
                endpoint, path = f"{'http' if is_plain else 'https'}://{host}", path.lstrip("/")
            else:
                path = host + path
            if not account:
                raise InputError(
                    f"The address of {path} names no account. Write it as "
                    "abfss://CONTAINER@ACCOUNT.dfs.core.windows.net/PATH."
                )
            host = f"{account}.dfs.{_AZURE_SUFFIX}"

        parts = _connection_string(account := host.partition(".")[0])
        endpoint = endpoint or "".join(parts.get("BlobEndpoint", "").rsplit(f"/{account}", 1)[:1])
        endpoint = endpoint if "://" in endpoint and f"//{account}." not in endpoint else ""
        signature = [pair for pair in address.query.split("&") if _is_signed(pair)]
        login = _stated(account_key=address.secret) or _stated(sas_token="&".join(signature))
        login = login or {n: v for n, v in options.items() if n in _AZURE_OPTIONS[1:]}
        return cls(address.scheme, host, endpoint, login or _azure_login(host, parts)), path

    def connected(self) -> fs.FileSystem:
        scheme, _, authority = self.endpoint.rpartition("://")
        if "account_key" not in self.login:  # Only a URI can state every other way to log in.
            login = self.login.get("sas_token") or urlencode(self.login)
            if self.endpoint:
                login += "&enable_tls=false" * (scheme == "http")
            host = f"{self._account}@{authority}" if authority else f"container@{self.host}"
            return fs.FileSystem.from_uri(f"abfs://{host}/?{login.strip('&')}")[0]
        suffix = self.host.split(".", 2)[2]
        where = {f"{s}_storage_authority": authority or f".{s}.{suffix}" for s in ("blob", "dfs")}
        where |= {f"{s}_storage_scheme": scheme or "https" for s in ("blob", "dfs")}
        return fs.AzureFileSystem(self._account, account_key=self.login["account_key"], **where)

    def address(self, path: str) -> str:
        container, slash, key = path.partition("/")
        return f"{self.scheme}://{container}@{self.host}{slash}{key}"

    def for_hadoop(self) -> dict[str, str]:
        found = {f"fs.azure.account.key.{self.host}": self.login.get("account_key", "")}
        if signature := self.login.get("sas_token"):
            found[f"fs.azure.account.auth.type.{self.host}"] = "SAS"
            found[f"fs.azure.sas.fixed.token.{self.host}"] = signature
        if self.endpoint:
            found["fs.azure.abfs.endpoint"] = self.endpoint.rpartition("://")[2]
        return _stated(**found)

    def encryption_settings(self) -> dict[str, str]:
        names = "encoded.client-provided-key", "context.provider.type"
        accounts = "", f".{self.host}"
        return {f"fs.azure.encryption.{name}{own}": "abfss" for name in names for own in accounts}

    def for_delta(self, path: str) -> tuple[str, dict[str, str]]:
        found = {f"azure_storage_{n}": v for n, v in self.login.items() if n != "credential_kind"}
        found["azure_storage_account_name"] = self._account
        blobs = f"https://{self.host.replace('.dfs.', '.blob.')}"
        found["azure_storage_endpoint"] = (
            f"{self.endpoint}/{self._account}" if self.endpoint else blobs
        )
        return f"az://{quote(path)}", found | {"allow_http": "true"}

    @property
    def _account(self) -> str:
        return self.host.partition(".")[0]


def _is_signed(pair: str) -> bool:
    return bool(pair) and pair.partition("=")[0] not in _AZURE_OPTIONS


def _connection_string(account: str) -> dict[str, str]:
    """The environment's, if it is for this account."""
    pairs = (
        part.partition("=") for part in _variable("AZURE_STORAGE_CONNECTION_STRING").split(";")
    )
    parts = {name: value for name, _, value in pairs}
    return parts if parts.get("AccountName") == account else {}


def _azure_login(host: str, connection: dict[str, str]) -> dict[str, str]:
    """With none, Azure's client looks for an identity by itself."""
    key = hadoop.setting(f"fs.azure.account.key.{host}") or connection.get("AccountKey", "")
    signature = hadoop.setting(f"fs.azure.sas.fixed.token.{host}")
    if _variable("AZURE_STORAGE_ACCOUNT_NAME") in ("", host.partition(".")[0]):
        key = key or _variable("AZURE_STORAGE_ACCOUNT_KEY")
        signature = signature or _variable("AZURE_STORAGE_SAS_TOKEN")
    return _stated(account_key=key) or _stated(sas_token=signature.lstrip("?"))


def _settings_of(system: fs.FileSystem) -> dict[str, Any]:
    """Arrow shows them only to pickle."""
    [settings] = system.__reduce__()[1]
    return {n: v for n, v in settings.items() if v not in ("", None) and n != "proxy_options"}


def _stated(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value}


def _variable(*names: str) -> str:
    return next(filter(None, map(os.environ.get, names)), "")

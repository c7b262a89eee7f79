"""Real object stores and a real Spark Connect server, each on 127.0.0.1 while it is needed."""

import base64
import os
import shutil
import site
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import ClassVar

import psutil
from pyarrow import fs

from benchmarks.relay import Relay

SERVICES = Path(__file__).parents[1] / "build" / "services"
ACCOUNT, SECRET = "account", base64.b64encode(b"a made-up key, for 127.0.0.1?").decode()
# No client is to look for a real cloud's credentials.
OFFLINE = {"AWS_EC2_METADATA_DISABLED": "true", "AWS_REGION": "us-east-1"}
BUCKET = "bucket"


def program(name: str) -> str | None:
    """On the path, or where scripts/services puts it."""
    folders = [SERVICES / "node_modules" / ".bin", SERVICES / "minio" / "bin", os.environ["PATH"]]
    return shutil.which(name, path=os.pathsep.join(map(str, folders)))


def spare_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return spare.getsockname()[1]


@contextmanager
def serving(port: int, folder: Path, *command: object, **environment: str) -> Iterator[None]:
    """From the moment that it listens."""
    folder.mkdir(parents=True, exist_ok=True)
    inherited = {name: v for name, v in os.environ.items() if not name.startswith("PYSPARK")}
    with (folder / "server.log").open("wb") as log:
        how = {"cwd": folder, "stdout": log, "stderr": log, "stdin": subprocess.DEVNULL}
        server = psutil.Popen(list(map(str, command)), env=inherited | environment, **how)
    try:
        deadline = time.monotonic() + 120
        while not _is_listening(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start: see {log.name}.")
            time.sleep(0.05)
        yield
    finally:
        for process in [*server.children(recursive=True), server] if server.poll() is None else []:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        server.wait()


class Cloud:
    """A store with one bucket. The product reaches it at ``address``, through the ``relay``, once
    the ``environment`` is set. ``files`` and ``direct`` go round the relay."""

    root: ClassVar[str]

    def __init__(self, port: int, relay: Relay) -> None:
        self.port, self.relay, self.files = port, relay, self._connected(port)

    def address(self, path: str) -> str:
        return f"{self.root}/{path}"

    def upload(self, source: Path, path: str) -> str:
        for file in filter(Path.is_file, [source, *source.rglob("*")]):
            target = Path(BUCKET, path, file.relative_to(source)).as_posix()
            with self.files.open_output_stream(target, compression=None) as stream:
                stream.write(file.read_bytes())
        return self.address(path)

    def names(self, path: str) -> list[str]:
        """Of all the files under a folder."""
        found = self.files.get_file_info(fs.FileSelector(top := f"{BUCKET}/{path}", True, True))
        return sorted(info.path.removeprefix(f"{top}/") for info in found if info.is_file)

    @property
    def environment(self) -> dict[str, str]:
        raise NotImplementedError

    def direct(self, path: str) -> str:
        raise NotImplementedError

    def _connected(self, port: int) -> fs.FileSystem:
        raise NotImplementedError


class S3(Cloud):
    root = f"s3a://{BUCKET}"

    @property
    def environment(self) -> dict[str, str]:
        keys = {"AWS_ACCESS_KEY_ID": ACCOUNT, "AWS_SECRET_ACCESS_KEY": SECRET}
        return OFFLINE | keys | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.relay.port}"}

    def direct(self, path: str) -> str:
        return f"s3://{BUCKET}/{path}?endpoint_override=127.0.0.1:{self.port}&scheme=http"

    def _connected(self, port: int) -> fs.FileSystem:
        where = {"endpoint_override": f"http://127.0.0.1:{port}", "region": OFFLINE["AWS_REGION"]}
        keys = {"access_key": ACCOUNT, "secret_key": SECRET}
        return fs.S3FileSystem(**keys, **where, allow_bucket_creation=True)


class Azure(Cloud):
    root = f"abfss://{BUCKET}@{ACCOUNT}.dfs.core.windows.net"

    @property
    def environment(self) -> dict[str, str]:
        endpoint = f"http://127.0.0.1:{self.relay.port}/{ACCOUNT}"
        connection = f"AccountName={ACCOUNT};AccountKey={SECRET};BlobEndpoint={endpoint}"
        return {"AZURE_STORAGE_CONNECTION_STRING": connection}

    def direct(self, path: str) -> str:
        return f"abfs://{ACCOUNT}@127.0.0.1:{self.port}/{BUCKET}/{path}?enable_tls=false"

    def _connected(self, port: int) -> fs.FileSystem:
        where = {f"{kind}_storage_authority": f"127.0.0.1:{port}" for kind in ("blob", "dfs")}
        where |= {f"{kind}_storage_scheme": "http" for kind in ("blob", "dfs")}
        return fs.AzureFileSystem(ACCOUNT, account_key=SECRET, **where)


class Google(Cloud):
    root = f"gs://{BUCKET}"

    @property
    def environment(self) -> dict[str, str]:
        """Without the relay, which cannot answer while Arrow's client holds the interpreter."""
        return {"STORAGE_EMULATOR_HOST": f"http://127.0.0.1:{self.port}"}

    def _connected(self, port: int) -> fs.FileSystem:
        where = {"endpoint_override": f"127.0.0.1:{port}", "scheme": "http"}
        return fs.GcsFileSystem(anonymous=True, project_id="project", **where)


def moto(folder: Path) -> AbstractContextManager[Cloud]:
    port = spare_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    return _cloud(S3, port, folder, command)


def minio(folder: Path) -> AbstractContextManager[Cloud]:
    port, console = spare_port(), f"--console-address=127.0.0.1:{spare_port()}"
    command = [program("minio"), "server", f"--address=127.0.0.1:{port}", console, "data"]
    settings = {"ROOT_USER": ACCOUNT, "ROOT_PASSWORD": SECRET, "UPDATE": "off", "BROWSER": "off"}
    return _cloud(S3, port, folder, command, {f"MINIO_{n}": v for n, v in settings.items()})


def azurite(folder: Path) -> AbstractContextManager[Cloud]:
    port = spare_port()
    command = [program("azurite-blob"), "--blobHost=127.0.0.1", f"--blobPort={port}"]
    command += "--disableTelemetry", "--inMemoryPersistence", "--skipApiVersionCheck", "--silent"
    return _cloud(Azure, port, folder, command, {"AZURITE_ACCOUNTS": f"{ACCOUNT}:{SECRET}"})


def google(folder: Path) -> AbstractContextManager[Cloud]:
    port = spare_port()
    command = [sys.executable, "-m", "gcp_storage_emulator", "start", "--host=127.0.0.1"]
    command += f"--port={port}", "--in-memory"
    return _cloud(Google, port, folder, command)


@contextmanager
def spark_connect(folder: Path, *flags: str, **environment: str) -> Iterator[str]:
    """Its address. Its workers have this environment's libraries, but not this package."""
    home, port = Path(find_spec("pyspark").origin).parent, spare_port()
    folder.mkdir(parents=True, exist_ok=True)
    libraries = f'export PYTHONPATH="{site.getsitepackages()[0]}:$PYTHONPATH"'
    (python := folder / "python").write_text(
        f'#!/bin/sh\n{libraries}\nexec {sys.executable} -S "$@"'
    )
    python.chmod(0o755)
    settings = {"connect.grpc.binding.address": "127.0.0.1", "connect.grpc.binding.port": port}
    settings |= {"ui.enabled": "false", "driver.host": "127.0.0.1"}
    command = [home / "bin" / "spark-submit", "--master=local[2]", *flags]
    command += (f"--conf=spark.{name}={value}" for name, value in settings.items())
    command += "--class=org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"
    environment |= {"SPARK_HOME": str(home), "SPARK_LOCAL_IP": "127.0.0.1", "PYTHONPATH": ""}
    with serving(port, folder, *command, PYSPARK_PYTHON=str(python), **environment):
        yield f"sc://127.0.0.1:{port}"


@contextmanager
def _cloud(
    kind: type[Cloud], port: int, folder: Path, command: list, settings: Mapping[str, str] = {}
) -> Iterator[Cloud]:
    os.environ.update(OFFLINE)
    with serving(port, folder, *command, **settings), Relay(port) as relay:
        (cloud := kind(port, relay)).files.create_dir(BUCKET)
        yield cloud


def _is_listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0

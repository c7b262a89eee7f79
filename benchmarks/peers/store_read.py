"""One pass, timed without start-up or planning: ``store_read.py KIND ADDRESS PORT OUT.json``.

KIND is bare, for pyarrow's pre-buffered read; scan, for one of ours; or plan, for our planning.
"""

import json
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import pyarrow.parquet as pq
from pyarrow import fs

from coresets.flows.steps import recipe_for
from coresets.models.catalogue import every_option, model_for
from coresets.options.declaration import gather
from coresets.options.groups import InputOptions
from coresets.scan.inputs import open_input
from coresets.scan.scanner import Scanner

kind, address, relay, out = sys.argv[1:]


def mark() -> float:
    """The relay counts requests from here."""
    with socket.create_connection(("127.0.0.1", int(relay))) as connection, suppress(OSError):
        connection.sendall(b"HEAD /mark HTTP/1.1\r\nHost: relay\r\n\r\n")
        connection.recv(1)
    return time.perf_counter()


def planned() -> Scanner:
    given = gather(every_option(), {"input": address, "target": "y", "engine": "inline"})
    return Scanner.of(
        open_input(InputOptions(given)), recipe_for(model_for("linear", given), given)
    )


def bare_read(store: fs.FileSystem, path: str) -> None:
    pq.ParquetFile(path, filesystem=store, pre_buffer=True, read_dictionary=texts).read()


if kind == "bare":
    store = fs.S3FileSystem(endpoint_override=f"http://127.0.0.1:{relay}", request_timeout=60)
    files = [f for f in store.get_file_info(fs.FileSelector(address.partition("://")[2])) if f.size]
    schema = pq.read_schema(files[0].path, filesystem=store)
    texts, start = [field.name for field in schema if "string" in str(field.type)], mark()
    with ThreadPoolExecutor(4 if files[0].size > 1e7 else 16) as pool:
        list(pool.map(partial(bare_read, store), [file.path for file in files]))
elif kind == "scan":
    scanner = planned()
    start = mark()
    scanner.factor()
else:
    start = mark()
    planned()
Path(out).write_text(json.dumps({"seconds": time.perf_counter() - start}))

"""A relay before a real store on 127.0.0.1, which counts requests, and delays or fails them."""

import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import count
from socketserver import StreamRequestHandler, ThreadingTCPServer
from threading import Event, Thread
from typing import NamedTuple
from urllib.parse import unquote


class Request(NamedTuple):
    method: str
    target: str

    @property
    def path(self) -> str:
        return unquote(self.target.partition("?")[0])

    @property
    def is_write(self) -> bool:
        return self.method not in ("GET", "HEAD")


def write_number(number: int) -> Callable[[Request], bool]:
    writes = count()
    return lambda request: request.is_write and next(writes) == number


class Relay(ThreadingTCPServer):
    """``judge`` sees each request before the store does, and may give a status to answer with."""

    daemon_threads, request_queue_size = True, 128

    def __init__(self, upstream: int) -> None:
        super().__init__(("127.0.0.1", 0), _Connection)
        self.upstream, self.port = upstream, self.server_address[1]
        self.reset()
        Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def reset(self) -> None:
        self.requests: list[Request] = []
        self.judge: Callable[[Request], int | None] = lambda request: None
        self.delay, self.received = 0.0, 0

    def kill(self, is_fatal: Callable[[Request], bool], *arguments: object) -> bool:
        """Run the command, and kill it as it sends a fatal request. Tell whether there was one."""
        command = [sys.executable, "-m", "coresets", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        dying = Event()

        def judge(request: Request) -> int | None:
            if dying.is_set() or is_fatal(request):
                dying.set()
                process.kill()
            return 500 if dying.is_set() else None

        self.judge = judge
        said = process.communicate()[1].decode()
        time.sleep(0.05)  # For the requests that it had sent already.
        self.reset()
        if process.returncode > 0:
            raise RuntimeError(said)
        return dying.is_set()

    def __exit__(self, *error: object) -> None:
        self.shutdown()
        self.server_close()


class _Connection(StreamRequestHandler):
    """Clients wait for each answer, so answers can be passed on as they come, unparsed."""

    server: Relay
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(OSError, ValueError):
            while line := self.rfile.readline():
                rest, request = self._rest(), Request(*line.decode().split()[:2])
                self.server.requests.append(request)
                time.sleep(self.server.delay)
                if status := self.server.judge(request):
                    self.wfile.write(b"HTTP/1.1 %d Fault\r\nContent-Length: 0\r\n\r\n" % status)
                else:
                    self._store.sendall(line + rest)
        if "_store" in vars(self):
            with self._store, suppress(OSError):
                self._store.shutdown(socket.SHUT_RDWR)

    @cached_property
    def _store(self) -> socket.socket:
        """Not before it is needed: an idle connection would block a server of one thread."""
        store = socket.create_connection(("127.0.0.1", self.server.upstream))
        store.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        Thread(target=self._answer, args=[store], daemon=True).start()
        return store

    def _rest(self) -> bytes:
        """The headers and the body."""
        lines = list(iter(self.rfile.readline, b"\r\n")) if self.rfile.peek(1) else []
        headers = dict(line.lower().strip().partition(b": ")[::2] for line in lines)
        if b"expect" in headers:
            self.wfile.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        parts = [*(line for line in lines if not line.lower().startswith(b"expect:")), b"\r\n"]
        if headers.get(b"transfer-encoding") != b"chunked":
            return b"".join(parts) + self.rfile.read(int(headers.get(b"content-length", 0)))
        length = 1
        while length:
            length = int((size := self.rfile.readline()).partition(b";")[0], 16)
            parts += size, self.rfile.read(length + 2)
        return b"".join(parts)

    def _answer(self, store: socket.socket) -> None:
        buffer = memoryview(bytearray(1 << 20))
        with suppress(OSError):
            while size := store.recv_into(buffer):
                self.server.received += size
                self.connection.sendall(buffer[:size])
            self.connection.shutdown(socket.SHUT_RDWR)

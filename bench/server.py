"""A server on loopback, in a process of its own, that waits before each reply and counts them."""

import multiprocessing
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

WAIT_SECONDS = 0.05


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        time.sleep(WAIT_SECONDS)
        # The first part of the path is ignored: a new one keeps GDAL from using its cache.
        path = Path("/", *unquote(self.path).split("/")[2:])
        status, body, headers = 404, b"", {}
        if path.is_file() and any(path.is_relative_to(root) for root in self.server.roots):
            size = path.stat().st_size
            asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            start, end = (int(asked[1]), min(int(asked[2]) + 1, size)) if asked else (0, size)
            status, headers = 206 if asked else 200, {"ETag": '"1"', "Accept-Ranges": "bytes"}
            headers |= {"Content-Range": f"bytes {start}-{end - 1}/{size}"} if asked else {}
            with path.open("rb") as file:
                file.seek(start)
                body = file.read(end - start)
        with self.server.counts.get_lock():
            self.server.counts[0] += 1
            self.server.counts[1] += len(body) * (self.command == "GET")
        self.send_response(status)
        for name, value in {**headers, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, *arguments: object) -> None:
        pass


class _Listener(ThreadingHTTPServer):
    request_queue_size = 256


def _serve(roots: list[Path], counts: Any, ports: Any) -> None:
    with _Listener(("127.0.0.1", 0), _Handler) as server:
        server.roots, server.counts = roots, counts
        ports.put(server.server_port)
        server.serve_forever()


class Server:
    def __init__(self, port: int, counts: Any) -> None:
        self._port, self._counts, self._named = port, counts, 0

    def url(self, path: Path) -> str:
        """A URL of this file that has not been used before."""
        self._named += 1
        return f"http://127.0.0.1:{self._port}/{self._named}{quote(path.resolve().as_posix())}"

    def take_counts(self) -> tuple[int, int]:
        """The requests and the bytes since the last call."""
        requests, sent = self._counts
        self._counts[:] = 0, 0
        return requests, sent


@contextmanager
def serving(folders: list[Path]) -> Iterator[Server]:
    context = multiprocessing.get_context("spawn")
    counts, ports = context.Array("q", 2), context.Queue()
    roots = [folder.resolve() for folder in folders]
    process = context.Process(target=_serve, args=(roots, counts, ports), daemon=True)
    process.start()
    try:
        yield Server(ports.get(), counts)
    finally:
        process.kill()
        process.join()

"""An HTTP server on loopback."""

import re
import threading
import zlib
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.asked.append(self.path)
        if server.hook(self):
            return
        if (body := server.files.get(unquote(urlsplit(self.path).path))) is None:
            self.reply(404)
            return
        headers = {"ETag": f'"{zlib.crc32(body[::997])}"'} if server.tagged else {}
        asked = server.ranges and re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not asked:
            self.reply(200, body, headers)
        elif (start := int(asked[1])) >= len(body):
            self.reply(416, b"", {"Content-Range": f"bytes */{len(body)}"})
        else:
            part = body[start : int(asked[2]) + 1][: server.longest]
            span = f"bytes {start}-{start + len(part) - 1}/{len(body)}"
            self.reply(206, part, headers | ({"Content-Range": span} if server.spans else {}))

    do_HEAD = do_GET

    def reply(self, status, body=b"", headers=()):
        self.send_response(status)
        length = {"Content-Length": len(body)} if self.server.sized else {}
        for name, value in (length | self.server.headers | dict(headers)).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.server.sent.append(len(body))
            with suppress(ConnectionError):
                self.wfile.write(body[: len(body) // 2] if self.server.cut else body)
        return True

    def log_message(self, *arguments):
        pass


class Server(ThreadingHTTPServer):
    """`asked` gathers the paths of the requests, and `sent` the lengths of the replies.

    `hook(request)` is called first, and returns true if it has dealt with the request.
    """

    request_queue_size = 128
    ranges = sized = spans = tagged = True
    cut, longest = False, None

    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.asked, self.sent, self.headers = files, [], [], {}
        self.hook = lambda request: False
        self.url = f"http://127.0.0.1:{self.server_port}"

    def handle_error(self, request, address):
        """A client may hang up."""


@contextmanager
def serving(files):
    """`files` has the bytes at each path."""
    with Server(files) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def contents(folder):
    """A folder's files, for `serving`."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {f"/{path.relative_to(folder).as_posix()}": path.read_bytes() for path in paths}

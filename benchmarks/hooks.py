"""A webhook's receiver on 127.0.0.1, which can be made to fail."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Hook(ThreadingHTTPServer):
    """``answer`` takes a message, and gives a status, or None to hang up without one.

    ``taken`` has the messages that it answered with success, and ``requests`` all that came.
    """

    def __init__(self, answer=lambda message: 204, port=0):
        super().__init__(("127.0.0.1", port), _Handler)
        self.answer, self.taken, self.requests = answer, [], []
        self.url = f"http://127.0.0.1:{self.server_port}/"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A sender that is killed leaves half a request."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append((self.path, self.headers, message))
        if status := self.server.answer(message):
            if status < 300:
                self.server.taken.append(message)
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    def log_message(self, *_):
        pass

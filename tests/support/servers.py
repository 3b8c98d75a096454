"""Small HTTP servers on loopback, that stand in for a judge's API."""

import contextlib
import http.server
import json
import sys
import threading


@contextlib.contextmanager
def answering(respond):
    """`respond(body, headers)` returns a status, a JSON document and headers. Yields the URL."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            length = int(self.headers.get("Content-Length", 0))
            if len(body := self.rfile.read(length)) < length:
                return  # the client was killed between its headers and its body
            self.headers["Asked-Path"] = self.path
            status, document, headers = respond(json.loads(body or "null"), self.headers)
            self.send_response(status)
            for name, value in ({"Content-Type": "application/json"} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(json.dumps(document).encode())

        def log_message(self, *_):
            pass

    class Server(http.server.ThreadingHTTPServer):
        request_queue_size = 256

        def handle_error(self, request, address):
            if not isinstance(sys.exception(), ConnectionError):  # a client may be killed
                super().handle_error(request, address)

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/v1"
        finally:
            server.shutdown()


def completion(content, finish_reason="stop"):
    choice = {"message": {"role": "assistant", "content": content}, "finish_reason": finish_reason}
    return 200, {"choices": [choice], "usage": {"prompt_tokens": 10, "completion_tokens": 2}}, {}

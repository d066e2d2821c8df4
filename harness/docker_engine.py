"""A stand-in for a Docker engine, on a socket of its own. Its one container is a plain process.

It runs the command that it is given, with the image's folders swapped for this machine's.
"""

import json
import os
import re
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingUnixStreamServer


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        action = re.sub(r"\?.*", "", self.path).rpartition("/")[2]
        reply = json.dumps(self.server.act(self.command, action, body)).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    do_GET = do_POST = do_DELETE = answer  # noqa: N815

    def log_message(self, *_):
        pass


class _Engine(ThreadingUnixStreamServer):
    def __init__(self, folder, jars, info):
        super().__init__(str(folder / "engine.sock"), _Handler)
        self.host = f"unix://{self.server_address}"
        self._folder, self._jars, self._info = folder, jars, info
        self.created, self.process, self.removed = None, None, False

    def act(self, method, action, body):
        if action == "create":
            self.created = json.loads(body)
        elif action == "start":
            self._start()
        elif action == "stop":
            self.process.terminate()
        if action in ("stop", "wait"):
            self.process.wait()
        self.removed |= method == "DELETE"
        ended = self.process and self.process.poll() is not None
        state = {"Status": "exited" if ended else "running"}
        return {
            "ApiVersion": "1.44",
            "Id": "c" * 64,
            "State": state,
            "Config": {"Tty": True},
        } | self._info

    def _start(self):
        [(data, mounted, _)] = (bind.split(":") for bind in self.created["HostConfig"]["Binds"])
        swaps = {"/tmp/": f"{self._folder}/", "/opt/kafka/libs": str(self._jars), mounted: data}
        swaps["://:"] = "://127.0.0.1:"

        def here(text):
            return re.sub("|".join(swaps), lambda found: swaps[found[0]], text)

        variables = dict(here(pair).split("=", 1) for pair in self.created["Env"])
        command = map(here, self.created["Entrypoint"] + self.created["Cmd"])
        self.process = subprocess.Popen(list(command), env=os.environ | variables)


@contextmanager
def docker_engine(folder, jars=None, **info):
    """`info` is what it says of itself. `created` is what it was asked to make."""
    with _Engine(folder, jars, info) as engine:
        threading.Thread(target=engine.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield engine
        finally:
            engine.shutdown()
            if engine.process:
                engine.process.kill()
                engine.process.wait()

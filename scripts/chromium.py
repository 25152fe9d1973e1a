"""Driving headless Chromium through its debugging pipe, against a folder served on localhost."""

import base64
import json
import os
import re
import select
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--hide-scrollbars", "--remote-debugging-pipe"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # an outside request is recorded, and goes nowhere
]
_WIDTH, _TIMEOUT = 1060, 90


class _RangeHandler(SimpleHTTPRequestHandler):
    """Genome browsers ask for parts of files."""

    def do_GET(self) -> None:
        path, wanted = self.translate_path(self.path), re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"] or "")
        if not wanted or not os.path.isfile(path):
            return super().do_GET()
        size, first = os.path.getsize(path), int(wanted[1])
        with open(path, "rb") as file:
            file.seek(first)
            data = file.read(int(wanted[2] or size) + 1 - first)
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {first}-{first + len(data) - 1}/{size}")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def serve(folder: Path) -> Iterator[str]:
    """Yields the folder's URL."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_RangeHandler, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


class Page:
    """One tab, with the URLs that it has requested and the errors that it has met since `open`."""

    def __init__(self, process: subprocess.Popen) -> None:
        self._process, self._buffer, self._calls = process, b"", 0
        self._session: dict[str, str] = {}
        self.requests: list[str] = []
        self.errors: list[str] = []
        target = self._call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self._call("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self._call(f"{domain}.enable")
        self._call("Emulation.setDeviceMetricsOverride", width=_WIDTH, height=900, deviceScaleFactor=1, mobile=False)

    def _next(self) -> dict[str, Any]:
        while b"\0" not in self._buffer:
            ready = select.select([self._process.stdout], [], [], _TIMEOUT)[0]
            if not ready or not (data := os.read(ready[0].fileno(), 1 << 20)):
                sys.exit(f"Chromium does not answer. Its errors so far: {self.errors}")
            self._buffer += data
        text, _, self._buffer = self._buffer.partition(b"\0")
        message = json.loads(text)
        method, details = message.get("method"), message.get("params", {})
        if method == "Network.requestWillBeSent":
            self.requests.append(details["request"]["url"])
        elif method == "Runtime.exceptionThrown" or "error" in (
            details.get("type"),
            details.get("entry", {}).get("level"),
        ):
            self.errors.append(json.dumps(details)[:400])
        return message

    def _call(self, method: str, **parameters: Any) -> dict[str, Any]:
        self._calls += 1
        command = {"id": self._calls, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(command).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._next()).get("id") != self._calls:
            pass
        return message.get("result") or {} if "error" not in message else sys.exit(f"{method}: {message['error']}")

    def open(self, url: str) -> None:
        self.requests, self.errors = [], []
        self._call("Page.navigate", url=url)
        self.evaluate("new Promise(done => document.readyState == 'complete' ? done() : onload = () => done())")

    def evaluate(self, expression: str) -> Any:
        answer = self._call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        if "exceptionDetails" in answer:
            sys.exit(f"{answer['result'].get('description')}\n{self.errors}")
        return answer["result"].get("value")

    def screenshot(self, path: Path, selector: str = "html") -> None:
        clip = self.evaluate(
            f"(box => ({{x: box.x + scrollX, y: box.y + scrollY, width: box.width, height: box.height, scale: 1}}))"
            f"(document.querySelector({json.dumps(selector)}).getBoundingClientRect())"
        )
        picture = self._call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(picture["data"]))


@contextmanager
def chromium() -> Iterator[Page]:
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("chromium is not on the PATH. Install Debian's chromium.")
    with tempfile.TemporaryDirectory(prefix="conscan-chromium-", ignore_cleanup_errors=True) as profile:
        flags = [*_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands from descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            try:
                yield Page(process)
            finally:
                process.terminate()

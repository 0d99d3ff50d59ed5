"""Loads a report page in headless Chromium, and talks to it over the DevTools pipe.

with Page(path) as page:
    page.evaluate("document.title")
    assert not page.problems
"""

import base64
import fcntl
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium")

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
]


class Page:
    """`problems` collects exceptions, logged errors, dialogs and requests for other files."""

    def __init__(self, path: Path, width: int = 1240, height: int = 900) -> None:
        assert CHROMIUM, "skip this test where there is no Chromium"
        self.problems: list[str] = []
        self._url = ""
        self._loaded = False
        self._serial = 0
        self._unread = b""
        self._session: dict[str, str] = {}
        self._start(CHROMIUM)
        try:
            target = self._call("Target.createTarget", url="about:blank")
            self._session = self._call("Target.attachToTarget", flatten=True, **target)
            for domain in "Page", "Runtime", "Log", "Network":
                self._call(f"{domain}.enable")
            self.resize(width, height)
            self.load(path)
        except BaseException:
            self.__exit__()
            raise

    def load(self, path: Path) -> None:
        """Much quicker than starting another browser."""
        self.problems = []
        self._url = path.resolve().as_uri()
        self._loaded = False
        self._call("Page.navigate", url=self._url)
        while not self._loaded:
            self._receive()

    def _start(self, chromium: str) -> None:
        self._home = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        commands, self._commands = os.pipe()
        self._answers, answers = os.pipe()
        theirs = [fcntl.fcntl(end, fcntl.F_DUPFD, 10) for end in (commands, answers)]
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        # Chromium wants the pipes as descriptors 3 and 4.
        self._process = subprocess.Popen(
            ["bash", "-c", f'exec "$@" 3<&{theirs[0]} 4>&{theirs[1]}', "bash", chromium]
            + [*FLAGS, *as_root, f"--user-data-dir={self._home.name}"],
            pass_fds=theirs,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for end in commands, answers, *theirs:
            os.close(end)

    def __enter__(self) -> "Page":
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._commands)  # which ends the browser
        self._process.wait()
        os.close(self._answers)
        self._home.cleanup()

    def _send(self, method: str, **parameters: object) -> int:
        self._serial += 1
        message = {"id": self._serial, "method": method, "params": parameters, **self._session}
        os.write(self._commands, json.dumps(message).encode() + b"\0")
        return self._serial

    def _receive(self) -> Any:
        while b"\0" not in self._unread:
            more = os.read(self._answers, 1 << 16)
            assert more, "Chromium has ended"
            self._unread += more
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        method, details = message.get("method"), message.get("params")
        if method == "Page.loadEventFired":
            self._loaded = True
        elif method == "Page.javascriptDialogOpening":
            self.problems.append(f"a dialog: {details['message']}")
            self._send("Page.handleJavaScriptDialog", accept=False)
        elif method == "Network.requestWillBeSent" and details["request"]["url"] != self._url:
            self.problems.append(f"a request for {details['request']['url']}")
        elif method == "Runtime.exceptionThrown" or (
            method == "Log.entryAdded" and details["entry"]["level"] == "error"
        ):
            self.problems.append(str(details))
        return message

    def _call(self, method: str, **parameters: object) -> Any:
        serial = self._send(method, **parameters)
        while (message := self._receive()).get("id") != serial:
            pass
        assert "error" not in message, message
        return message["result"]

    def evaluate(self, script: str) -> Any:
        answer = self._call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def texts(self, selector: str) -> list[str]:
        found = f"document.querySelectorAll({json.dumps(selector)})"
        return list(self.evaluate(f"[...{found}].map(node => node.textContent)"))

    def click(self, selector: str) -> None:
        found = f"document.querySelector({json.dumps(selector)})"
        self.evaluate(f"{found}.dispatchEvent(new MouseEvent('click', {{bubbles: true}}))")

    def resize(self, width: int, height: int) -> None:
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self._call("Emulation.setDeviceMetricsOverride", **size)

    def screenshot(self, path: Path) -> None:
        path.write_bytes(base64.b64decode(self._call("Page.captureScreenshot")["data"]))

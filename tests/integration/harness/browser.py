"""One page in headless Chromium, driven by the DevTools protocol over a pair of descriptors."""

import base64
import itertools
import json
import os
import shutil
import signal
import socket
import subprocess

from .waiting import DEADLINE

FLAGS = ["--headless", "--remote-debugging-pipe", "--disable-gpu", "--disable-quic",
         "--disable-dev-shm-usage", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--no-proxy-server", "--hide-scrollbars",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
CONSOLE_EVENTS = {"Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown"}


class Browser:
    """`console` gathers all that the page's console has shown by the latest call."""

    def __init__(self, profile):
        program = shutil.which("chromium")
        assert program, "Chromium is missing: install chromium"
        # Chromium does not start as root with its sandbox.
        flags = [*FLAGS, *(["--no-sandbox"] if os.geteuid() == 0 else [])]
        self._socket, theirs = socket.socketpair()
        self._socket.settimeout(DEADLINE)
        with theirs:
            self._process = subprocess.Popen(
                ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null', "sh", program, *flags,
                 f"--user-data-dir={profile}"], stdin=theirs, start_new_session=True)
        self._input = b""
        self._ids = itertools.count(1)
        self._session = {}
        self.console = []

    def open(self, url):
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        self.call("Runtime.enable")
        self.call("Log.enable")
        self.call("Page.navigate", url=url)

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._socket.close()

    def call(self, method, **parameters):
        request = {"id": next(self._ids), "method": method, "params": parameters, **self._session}
        self._socket.sendall(json.dumps(request).encode() + b"\0")
        while (message := self._read()).get("id") != request["id"]:
            if message.get("method") in CONSOLE_EVENTS:
                self.console.append(message["params"])
        assert "error" not in message, message
        return message["result"]

    def evaluate(self, expression):
        outcome = self.call("Runtime.evaluate", expression=expression, returnByValue=True,
                            awaitPromise=True)
        assert "exceptionDetails" not in outcome, outcome
        return outcome["result"].get("value")

    def text(self, selector):
        return self.evaluate(f"document.querySelector({json.dumps(selector)})?.innerText ?? ''")

    def emulate(self, width, height, scheme="light"):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setEmulatedMedia",
                  features=[{"name": "prefers-color-scheme", "value": scheme}])

    def screenshot(self):
        """A PNG."""
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def _read(self):
        while b"\0" not in self._input:
            received = self._socket.recv(1 << 16)
            assert received, "Chromium has exited"
            self._input += received
        message, self._input = self._input.split(b"\0", 1)
        return json.loads(message)

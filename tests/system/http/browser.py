"""Headless Chromium, driven through its DevTools pipe."""

import itertools
import json
import os
import select
import shutil
import socket
import subprocess

import rig

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server
    --remote-debugging-pipe""".split()


class Browser:
    """One tab. `complaints` collects script errors and whatever the page's policy refused."""

    def __init__(self, folder):
        program = os.environ.get("CHROMIUM") or shutil.which("chromium")
        assert program, "chromium is not on PATH; install it, or name it in CHROMIUM"
        flags = [*FLAGS, f"--user-data-dir={folder}",
                 "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")  # it does not start as root otherwise
        self._pipe, far_end = socket.socketpair()
        with far_end:
            # It reads commands from descriptor 3, answers on 4, and ends when they close.
            self._process = subprocess.Popen(
                ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null', "sh", program, *flags],
                stdin=far_end, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self._ids = itertools.count(1)
        self._unread = b""
        self._session = {}
        self.complaints = []
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **tab)
        self.call("Runtime.enable")
        self.call("Log.enable")

    def close(self):
        self._pipe.close()
        try:
            self._process.wait(rig.PATIENCE)
        finally:
            self._process.kill()

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._pipe], [], [], rig.PATIENCE)[0], "Chromium does not answer"
            data = self._pipe.recv(1 << 20)
            assert data, "Chromium has ended"
            self._unread += data
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._pipe.sendall(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != request["id"]:
            if message.get("method") in ("Runtime.exceptionThrown", "Log.entryAdded"):
                self.complaints.append(message["params"])
        assert "result" in message, message
        return message["result"]

    def evaluate(self, expression):
        result = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    def texts(self, selector):
        """The text of each element that matches, with single spaces."""
        texts = self.evaluate(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(node => node.innerText)")
        return [" ".join(text.split()) for text in texts]

    def wait_for(self, selector, text):
        try:
            rig.wait_until(lambda: any(text in each for each in self.texts(selector)))
        except AssertionError:
            raise AssertionError(f"no {text!r} in {selector}:\n{self.texts('body')}") from None

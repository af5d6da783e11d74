"""The twin of rig.h for tests of the command line.

    class Test(rig.Case):
        def test_something(self):
            bench = self.start_rig(mode="passthrough")
            self.assertIn("ABC001L8", self.run_ok("adtgw", "inventory", bench.url))

Programs die with the test. One that still runs when the test ends gets SIGTERM and must then exit
with 0, and no program may leave a sanitizer's report.
"""

import ctypes
import fnmatch
import json
import os
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

TARGET = "iqn.2026-12.local.adtgw:main"
INITIATOR = "iqn.2026-12.test.host:"  # followed by the host's name
SOURCE_DIR = Path(__file__).resolve().parents[2]
PATIENCE = 90  # seconds; it only ends a test that has hung
PR_SET_PDEATHSIG = 1

_libc = ctypes.CDLL(None)


def wait_until(condition, what="a condition"):
    """Returns the first true result of condition()."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what}")
        time.sleep(0.005)
    return result


class Process:
    """A started program. Our own programs come from ADTGW_BIN_DIR."""

    def __init__(self, folder, command, env=None):
        self.command = [str(word) for word in command]
        self.judged = False
        self._seen = 0
        self._files = Path(tempfile.mkdtemp(dir=folder))
        path = f"{os.environ['ADTGW_BIN_DIR']}:{os.environ['PATH']}:/usr/sbin"
        with open(self._files / "out", "wb") as out, open(self._files / "log", "wb") as log:
            self.child = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=out, stderr=log,
                env={**os.environ, "PATH": path, **(env or {})},
                preexec_fn=lambda: _libc.prctl(PR_SET_PDEATHSIG, signal.SIGKILL))

    @property
    def output(self):
        return (self._files / "out").read_text(errors="replace")

    @property
    def log(self):
        return (self._files / "log").read_text(errors="replace")

    def wait_for(self, text):
        """Waits for text on standard error, after the last one; returns the rest of its line."""
        def find():
            running = self.child.poll() is None
            log = self.log
            start = log.find(text, self._seen)
            end = log.find("\n", start) if start >= 0 else -1
            if end >= 0:
                self._seen = end
                return [log[start + len(text):end]]
            assert running, f"{self.command} ended before it logged {text!r}:\n{log}"
            return None

        return wait_until(find, f"{text!r} from {self.command}")[0]

    def finish(self):
        """Waits for the end, and returns the exit status."""
        self.judged = True
        try:
            status = self.child.wait(PATIENCE)
        finally:
            self.child.kill()
        assert "Sanitizer" not in self.log and "runtime error:" not in self.log, self.log
        return status

    def stop(self):
        if not self.judged:
            self.child.terminate()
            status = self.finish()
            assert status == 0, f"{self.command} ended with status {status}:\n{self.log}"

    def kill(self):
        self.child.kill()
        self.finish()


class Library:
    """A running adtsim, on a pty unless the flags have --listen."""

    def __init__(self, case, name, flags):
        self._case = case
        self._flags = list(flags)
        self.port = case.folder / f"{name}.pty"
        self.control_path = case.folder / f"{name}.sock"
        self.journal_path = case.folder / f"{name}.journal"
        self.restart()

    def restart(self):
        medium = [] if "--listen" in self._flags else ["--pty", self.port]
        self.process = self._case.start("adtsim", "--control", self.control_path, "--journal",
                                        self.journal_path, *medium, *self._flags)
        address = self.process.wait_for("ready on ")
        if not medium:
            self.port = f"tcp://{address}"

    def do(self, command):
        """Runs a control command that must succeed, and returns its output."""
        return self._case.run_ok("adtsim", "ctl", self.control_path, *command.split())

    def ask(self, command):
        """Any control command, without starting a program: "ok" or "error", a newline, and text."""
        with socket.socket(socket.AF_UNIX) as client:
            client.settimeout(PATIENCE)
            client.connect(str(self.control_path))
            client.sendall(f"{command}\n".encode())
            return b"".join(iter(lambda: client.recv(65536), b"")).decode()

    def count(self, pattern):
        """How many lines of the journal start with the pattern, in which * is any text."""
        return len(fnmatch.filter(self.journal_path.read_text().splitlines(), pattern + "*"))

    def wait_for(self, pattern, count=1):
        wait_until(lambda: self.count(pattern) >= count, pattern)


class Rig:
    """adtsim, and a config for `adtgw serve` with its library "main" on a free port."""

    def __init__(self, case, simulator=(), program="adtgw", **config):
        self._case = case
        self._program = program
        self.library = case.start_library(*simulator)
        self.config_path = case.folder / "adtgw.conf"
        self.gateway = self.portal = self.url = None
        self.configure(**config)

    def configure(self, mode="hosted", library="", gateway=""):
        """`library` and `gateway` are more lines for those sections; sections may follow them."""
        folder = self._case.folder
        self.config_path.write_text(
            f"[gateway]\ncontrol_socket = {folder}/control.sock\nstate_dir = {folder}/state\n"
            f"{gateway}\n[iscsi]\nlisten = 127.0.0.1:0\n[library main]\n"
            f"port = {self.library.port}\nmode = {mode}\ntarget = {TARGET}\n{library}\n")

    def start_gateway(self):
        self.gateway = self._case.start(self._program, "serve", "-c", self.config_path)
        self.portal = self.gateway.wait_for("iSCSI: listening on ")
        self.url = f"iscsi://{self.portal}/{TARGET}/0"
        self.gateway.wait_for(": ready")

    def wait_for_link(self):
        wait_until(lambda: all(each["link"]["up"] for each in self.status()["libraries"]),
                   "the link")

    def reload(self, **config):
        self.configure(**config)
        self._case.run_ok("adtgw", "reload", "-c", self.config_path)

    def status(self):
        return json.loads(self._case.run_to_end(
            "adtgw", "status", "--json", "-c", self.config_path).output)


class SgDevice:
    """A stand-in for /dev/sgN, on which the real mtx and sg3_utils run with no kernel driver. Its
    iSCSI session stays logged in from one run to the next, and takes no unit attention by itself.
    """

    def __init__(self, case, url, name):
        self._case = case
        self.path = case.folder / f"{name}.sg"
        self.env = {"LD_PRELOAD": f"{os.environ['ADTGW_BIN_DIR']}/sg_shim.so"}
        self.relay = case.start("sg_relay", self.path, url, INITIATOR + name)
        self.relay.wait_for("ready on ")

    def run(self, *command):
        """As Case.run_to_end(), for a program that is given `path`."""
        return self._case.run_to_end(*command, env=self.env)

    def mtx(self, arguments):
        """Runs mtx, which must succeed, and returns its standard output."""
        return self._case.run_ok("mtx", "-f", self.path, *arguments.split(), env=self.env)

    def test_unit_ready(self):
        """Not sg_turs, which on Debian 13 sends nothing and reports success."""
        return self.run("sg_raw", self.path, *["00"] * 6)


class Case(unittest.TestCase):
    """A test with a temporary folder of its own."""

    def setUp(self):
        # Not TMPDIR, which may be too long for a socket's path.
        self.folder = Path(self.enterContext(
            tempfile.TemporaryDirectory(prefix="adtgw-test-", dir="/tmp")))

    def start(self, *command, env=None):
        process = Process(self.folder, command, env)
        self.addCleanup(process.stop)
        return process

    def run_to_end(self, *command, env=None):
        """Returns the ended Process, with its exit status as `status`."""
        process = self.start(*command, env=env)
        process.status = process.finish()
        return process

    def run_ok(self, *command, env=None):
        """Runs a command that must succeed, and returns its standard output."""
        process = self.run_to_end(*command, env=env)
        self.assertEqual(process.status, 0, f"{process.command}:\n{process.output}{process.log}")
        return process.output

    def start_library(self, *flags, name="main"):
        return Library(self, name, flags)

    def attach(self, url, name="mtx"):
        """Logs in to iscsi://HOST:PORT/TARGET/LUN as the host `name`. Programs see LUN 0."""
        return SgDevice(self, url, name)

    def start_rig(self, simulator=(), **config):
        """Starts both programs, and waits for the link. See Rig.configure()."""
        rig = Rig(self, simulator, **config)
        rig.start_gateway()
        rig.wait_for_link()
        return rig

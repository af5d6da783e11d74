"""The control socket's versions, limits and rights, and the trace stream."""

import json
import os
import socket
import struct
import subprocess
import unittest

import rig

STATUS = b'{"version":1,"request":"status"}\n'
RELOAD = b'{"version":1,"request":"reload"}\n'
TRACE = b'{"version":1,"request":"trace"}\n'
CONNECTION_LIMIT = 32
STREAM_LIMIT = 8
NOBODY = 65534
SENT, RECEIVED, HOST, GAP, DIALECT = 1, 2, 3, 4, 5  # the types of a capture's records
DESCRIPTOR_SIZE = 52

ASK = """
import socket, sys
client = socket.socket(socket.AF_UNIX)
client.connect(sys.argv[1])
try:
    client.send(sys.argv[2].encode())
except BrokenPipeError:
    pass
print(client.makefile().readline())
"""


class ControlSocket(rig.Case):
    def connect(self, request=b""):
        client = self.enterContext(socket.socket(socket.AF_UNIX))
        client.connect(str(self.folder / "control.sock"))
        client.settimeout(rig.PATIENCE)
        client.sendall(request)
        return client

    def reader(self, client):
        return self.enterContext(client.makefile("rb"))

    def ask(self, request):
        return json.loads(self.reader(self.connect(request)).readline())

    def open_trace(self):
        client = self.connect(TRACE)
        stream = self.reader(client)
        self.assertEqual(json.loads(stream.readline())["outcome"], "done")
        return client, stream

    def test_wrong_requests_harm_only_themselves(self):
        bench = self.start_rig()
        self.assertIn("version 2", self.ask(b'{"version":2,"request":"status"}\n')["error"])
        self.assertIn("not a JSON object", self.ask(b"\xff\0\n")["error"])
        self.assertIn("too long", self.ask(b"x" * 2000)["error"])
        self.assertIn("no library '../x'; name one of these libraries: main",
                      self.ask(b'{"version":1,"request":"trace","library":"../x"}\n')["error"])
        for request in (STATUS, RELOAD, TRACE, STATUS[:9]):
            self.connect(request).close()
        self.assertEqual(self.ask(STATUS)["result"]["pid"], bench.gateway.child.pid)

    def test_the_daemon_refuses_a_wrong_file_itself(self):
        self.start_rig().configure(mode="fast")
        self.assertEqual(self.ask(RELOAD)["outcome"], "bad-config")

    def test_silent_clients_and_traces_cannot_lock_an_admin_out(self):
        self.start_rig()
        traces = [self.open_trace() for _ in range(STREAM_LIMIT)]
        self.assertIn("too many traces", self.ask(TRACE)["error"])
        silent = [self.connect() for _ in range(CONNECTION_LIMIT)]
        self.assertEqual(self.ask(STATUS)["outcome"], "done")
        self.assertIn(b"too many control connections", self.reader(silent[0]).read())
        traces[0][0].shutdown(socket.SHUT_RDWR)
        rig.wait_until(lambda: self.ask(TRACE)["outcome"] == "done", "room for a trace")

    def test_a_stalled_trace_loses_bytes_and_is_told_how_many(self):
        bench = self.start_rig(simulator=("--slots", "20000", "--listen", "127.0.0.1:0"))
        _, stream = self.open_trace()
        self.assertEqual(stream.read(16), b"ADTTRACE\0\2\0\4main")
        self.assertIn("ABC001L8", self.run_ok("adtgw", "inventory", bench.url))

        seen = dict.fromkeys((SENT, RECEIVED, HOST, DIALECT), b"")
        while True:
            kind, _, length = struct.unpack(">BQH", stream.read(11))
            if kind == GAP:
                break
            seen[kind] += stream.read(length)
        lost = int.from_bytes(stream.read(length), "big")
        kept = len(seen[SENT]) + len(seen[RECEIVED])
        counters = bench.status()["libraries"][0]["link"]["counters"]
        self.assertIn(b"iqn.", seen[HOST])
        self.assertGreater(lost, 0)
        self.assertGreater(kept + lost, 20000 * DESCRIPTOR_SIZE)
        self.assertLessEqual(kept + lost, counters["bytes_sent"] + counters["bytes_received"])

        bench.reload(library="max_baud = 9600")  # a new link, which ends the trace
        stream.read()

    def test_rights_follow_the_peers_credentials(self):
        as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
        if subprocess.run([*as_root, "true"], check=False).returncode != 0:
            self.assertFalse(os.environ.get("CI"), "acting as another user needs root")
            self.skipTest("CANNOT RUN: acting as another user needs root")
        self.start_rig()
        path = self.folder / "control.sock"
        self.assertEqual(path.stat().st_mode & 0o777, 0o660)
        # With the file's own guard taken away, only the check of credentials is left.
        self.folder.chmod(0o711)
        path.chmod(0o666)

        def outcome(request, group, extra_group):
            return json.loads(self.run_ok(
                *as_root, "setpriv", f"--reuid={NOBODY}", f"--regid={group}",
                f"--groups={extra_group}", "/usr/bin/python3", "-I", "-c", ASK, path,
                request.decode()))["outcome"]

        ours = os.getegid()
        self.assertEqual(outcome(STATUS, NOBODY, NOBODY), "denied")
        self.assertEqual(outcome(STATUS, ours, NOBODY), "done")
        self.assertEqual(outcome(STATUS, NOBODY, ours), "done")
        self.assertEqual(outcome(RELOAD, ours, ours), "denied")


if __name__ == "__main__":
    unittest.main()

"""Hosts that misbehave harm only themselves."""

import random
import resource
import socket
import struct
import unittest

import rig

NAMES = f"InitiatorName=iqn.2026-12.test.host:raw\0TargetName={rig.TARGET}\0".encode()
RESERVE = bytes.fromhex("16")


def pdu(opcode, flags, cdb=b"", data=b""):
    """Its task tag and CmdSN are 0, which suits a session's first command."""
    header = struct.pack(">BB2xI24x16s", opcode, flags, len(data), cdb)
    return header + data + bytes(-len(data) % 4)


def receive(connection):
    """The next PDU's header; empty once the gateway has closed the connection."""
    def read(count):
        data = b""
        while len(data) < count and (more := connection.recv(count - len(data))):
            data += more
        return data

    try:
        header = read(48)
        read((int.from_bytes(header[5:8], "big") + 3) // 4 * 4)
        return header
    except ConnectionResetError:
        return b""


class BadHosts(rig.Case):
    def start(self, *command, env=None):
        """Gives the daemon few descriptors, so that its limits are within a test's reach."""
        limit = ["prlimit", "--nofile=128"] if "serve" in command else []
        return super().start(*limit, *command, env=env)

    def setUp(self):
        super().setUp()
        self.bench = self.start_rig()

    def connect(self):
        host, port = self.bench.portal.split(":")
        return self.enterContext(socket.create_connection((host, int(port)), rig.PATIENCE))

    def log_in(self, text=NAMES):
        connection = self.connect()
        connection.sendall(pdu(0x43, 0x87, data=text))
        self.assertEqual(receive(connection)[36:38], b"\0\0")
        return connection

    def assert_serving(self):
        self.assertIn("MEDIA_CHANGER", self.run_ok("iscsi-inq", self.bench.url))

    def test_malformed_pdus_end_only_their_connection(self):
        bystander = self.log_in(NAMES.replace(b"raw", b"good"))
        noise = random.Random(1).randbytes(4096)
        too_long = b"\x01\x80\0\0\0\xff\xff\xff" + bytes(40)
        for opening in self.connect, self.log_in:
            for data in noise, too_long, b"GET / HTTP/1.1\r\n" * 99:
                connection = opening()
                connection.sendall(data)
                while header := receive(connection):
                    self.assertEqual(header[0], 0x3F)
        bystander.sendall(pdu(0x01, 0x80))
        self.assertEqual(receive(bystander)[:4], b"\x21\x80\0\0")

    def test_a_name_cannot_forge_a_log_line(self):
        connection = self.connect()
        connection.sendall(pdu(0x43, 0x87, data=b"InitiatorName=iqn.a\nerror: \x1b[2J\0"))
        self.assertIn(r"iqn.a\x0aerror: \x1b[2J", self.bench.gateway.wait_for("login refused"))

    def test_idle_connections_cannot_lock_a_host_out(self):
        session = self.log_in()
        discovery = b"InitiatorName=iqn.idle\0SessionType=Discovery\0"
        first = self.log_in(discovery)
        for _ in range(100):
            self.connect()
            self.connect().sendall(b"\x43\x87")
            self.log_in(discovery)
        self.assertEqual(receive(first), b"")
        self.assert_serving()
        session.sendall(pdu(0x01, 0x80))
        self.assertEqual(receive(session)[:4], b"\x21\x80\0\0")
        self.assertIn("more are not logged", self.bench.gateway.log)

    def test_too_many_sessions_get_a_clear_refusal(self):
        for count in range(128):
            connection = self.connect()
            connection.sendall(pdu(0x43, 0x87, data=NAMES.replace(b"raw", b"%d" % count)))
            if (status := receive(connection)[36:38]) != b"\0\0":
                break
        self.assertEqual((count, status), (43, b"\x03\x02"))
        self.assertIn("all 43 sessions are in use", self.bench.gateway.wait_for("login refused"))
        self.assertEqual(len(self.bench.status()["libraries"][0]["nexuses"]), 43)

    def test_service_returns_after_descriptors_run_out(self):
        daemon = self.bench.gateway.child.pid
        resource.prlimit(daemon, resource.RLIMIT_NOFILE, (3, 128))
        connection = self.connect()
        connection.sendall(pdu(0x43, 0x87, data=NAMES))
        self.bench.gateway.wait_for("cannot accept a connection: Too many open files")
        resource.prlimit(daemon, resource.RLIMIT_NOFILE, (128, 128))
        self.assertEqual(receive(connection)[36:38], b"\0\0")

    def test_a_host_that_stops_reading_stalls_only_itself(self):
        stalled = self.log_in()
        ping = pdu(0x40, 0x80, data=bytes(8192))
        stalled.settimeout(0.5)
        sent = 0
        with self.assertRaises(TimeoutError):  # the gateway must stop taking requests
            while sent < 512 * 1024 * 1024:
                sent += stalled.send(ping[sent % len(ping):])
        self.assert_serving()
        stalled.settimeout(rig.PATIENCE)
        for _ in range(sent // len(ping)):
            self.assertEqual(receive(stalled)[:1], b"\x20")
        self.assertNotIn("dropped", self.bench.gateway.log)

    def test_a_host_that_dies_loses_its_reservation(self):
        connection = self.log_in()
        connection.sendall(pdu(0x01, 0x80, cdb=RESERVE))
        self.assertEqual(receive(connection)[:4], b"\x21\x80\0\0")
        self.assertIsNotNone(self.bench.status()["libraries"][0]["reservation"])
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        connection.close()
        self.bench.gateway.wait_for("disconnected without a logout")
        self.assertIsNone(self.bench.status()["libraries"][0]["reservation"])


if __name__ == "__main__":
    unittest.main()

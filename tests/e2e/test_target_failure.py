"""An iSCSI library can fail a command with the response "target failure", and leave its status byte
at 0. libiscsi reads only that byte, so it reports GOOD."""

import select
import socket
import threading
import unittest

import rig
import stage
from initiator import COMMAND, RESPONSE, move

HEADER_SIZE = 48
CDB_AT = 32
MOVE_MEDIUM = 0xA5
TARGET_FAILURE = 0x01


def receive(peer):
    """One PDU with no digests; empty once the peer has gone."""
    header = peer.recv(HEADER_SIZE, socket.MSG_WAITALL)
    if len(header) < HEADER_SIZE:
        return b""
    length = 4 * header[4] + int.from_bytes(header[5:8], "big")
    length += -length % 4
    return bytearray(header + (peer.recv(length, socket.MSG_WAITALL) if length else b""))


class Proxy:
    """Carries one session to a target. While `fails_moves` is set, a MOVE MEDIUM goes on as TEST
    UNIT READY, which keeps the sequence numbers right, and its GOOD returns as a target failure."""

    def __init__(self, target_portal):
        self.fails_moves = False
        self.failures = 0
        self._failing_tag = None
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.portal = f"127.0.0.1:{self._listener.getsockname()[1]}"
        address, port = target_portal.split(":")
        threading.Thread(target=self._carry, args=((address, int(port)),), daemon=True).start()

    def _treat(self, pdu):
        opcode, tag = pdu[0] & 0x3F, pdu[16:20]
        if opcode == COMMAND and pdu[CDB_AT] == MOVE_MEDIUM and self.fails_moves:
            pdu[CDB_AT:HEADER_SIZE] = bytes(HEADER_SIZE - CDB_AT)
            self._failing_tag = tag
        elif opcode == RESPONSE and tag == self._failing_tag:
            pdu[2] = TARGET_FAILURE
            self._failing_tag = None
            self.failures += 1
        return pdu

    def _carry(self, target_address):
        with (self._listener, self._listener.accept()[0] as initiator,
              socket.create_connection(target_address) as target):
            others = {initiator: target, target: initiator}
            try:
                while pdu := receive(source := select.select(others, [], [])[0][0]):
                    others[source].sendall(self._treat(pdu))
            except ConnectionError:
                pass  # a gateway has stopped


class TargetFailure(stage.Stage):
    over_iscsi = True

    def setUp(self):
        super().setUp()
        self.prepare()
        self.proxy = Proxy(self.far_portal)
        self.bench.library.port = f"iscsi://{self.proxy.portal}/{rig.TARGET}/0"
        self.open("status_lag = 1s")

    def test_it_is_an_error_by_default_and_the_next_move_is_good(self):
        self.proxy.fails_moves = True
        self.assertEqual(self.a.run(move(1000, 500)), "0B/08/02")
        self.assertEqual((self.proxy.failures, self.moves()), (1, []))

        self.proxy.fails_moves = False
        self.a.wait_until_ready()
        self.assertEqual(self.a.run(move(1000, 500)), "good")
        self.assertEqual(self.moves(), [(1000, 500)])

    def test_mtx_fails_an_unload_and_lists_the_tape_in_its_drive(self):
        device = self.attach(self.bench.url)
        device.mtx("load 1 0")
        self.proxy.fails_moves = True
        self.assertEqual(device.run("mtx", "-f", device.path, "unload", "1", "0").status, 1)
        self.assertEqual((self.proxy.failures, self.moves()), (1, [(1000, 500)]))
        self.assertIn("Full (Storage Element 1 Loaded):VolumeTag = ABC001L8", device.mtx("status"))


if __name__ == "__main__":
    unittest.main()

"""An iSCSI host written from RFC 7143, for what libiscsi's cannot do: it sets task attributes, and
goes on while a task management function is open. It sends nothing of its own accord."""

import itertools
import socket
import struct
import threading
from concurrent.futures import Future

import rig

NOP_OUT, COMMAND, FUNCTION, LOGIN, LOGOUT, IMMEDIATE = 0x00, 0x01, 0x02, 0x03, 0x06, 0x40
NOP_IN, RESPONSE, FUNCTION_RESPONSE, LOGIN_RESPONSE, DATA_IN = 0x20, 0x21, 0x22, 0x23, 0x25
FINAL, READS, WRITES, HAS_STATUS = 0x80, 0x40, 0x20, 0x01
SIMPLE, ORDERED = 1, 2
ABORT_TASK, ABORT_TASK_SET, LUN_RESET = 1, 2, 5
NO_TAG = 0xFFFFFFFF
ISID = bytes.fromhex("800000010000")

TEST_UNIT_READY, RESERVE, RELEASE = b"\x00", b"\x16", b"\x17"
MARKED_POLL = b"\0\0\0\0\0\x80"  # a vendor's bit tells it from the gateway's probes
PREVENT, ALLOW = b"\x1e\0\0\0\1", b"\x1e"


def move(source, destination):
    return struct.pack(">BxHHH", 0xA5, 1, source, destination)


def read_element(address):
    return struct.pack(">BBHHI", 0xB8, 0x10, address, 1, 255)


class Request(Future):
    """Its outcome is "good", "conflict", sense as "06/28/00" or "status 08"; for a function,
    "complete" or "failed"; and "lost" if the connection ended first."""

    def __init__(self, tag, number):
        super().__init__()
        self.tag, self.number, self.data = tag, number, b""

    def outcome(self):
        return self.result(rig.PATIENCE)

    def label(self):
        """Of the tape that read_element() found; empty if there was none."""
        assert self.outcome() == "good", self.outcome()
        return self.data[28:60].decode().strip(" \0")


def outcome_of(header, data):
    opcode, response, status = header[0] & 0x3F, header[2], header[3]
    if opcode == FUNCTION_RESPONSE:
        return {0: "complete", 255: "failed"}.get(response, f"response {response}")
    if opcode == LOGIN_RESPONSE and header[36]:
        return "refused"
    if opcode not in (RESPONSE, DATA_IN):
        return "good"
    if status == 0x02 and len(data) >= 16:
        return f"{data[4] & 0x0F:02X}/{data[14]:02X}/{data[15]:02X}"
    return {0x00: "good", 0x18: "conflict"}.get(status, f"status {status:02X}")


class Host:
    """One session at LUN 0. The ISID is always the same, so a name's next login is its return."""

    def __init__(self, portal, name, target=rig.TARGET):
        address, port = portal.split(":")
        self._socket = socket.create_connection((address, int(port)))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._tags = itertools.count()
        self._number = self._expected_status = 0
        self._open = {}
        self._sending = threading.Lock()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        keys = f"InitiatorName={rig.INITIATOR}{name}\0TargetName={target}\0".encode()
        assert self._ask(LOGIN | IMMEDIATE, 0x87, data=keys, lun=ISID).outcome() == "good"

    def _send(self, opcode, flags, tag, word, tail=b"", data=b"", lun=b""):
        header = struct.pack(">BB2xI8sIIII16s", opcode, flags, len(data), lun, tag, word,
                             self._number, self._expected_status, tail)
        with self._sending:
            self._socket.sendall(header + data + bytes(-len(data) % 4))

    def _ask(self, opcode, flags, word=0, **rest):
        request = Request(next(self._tags), self._number)
        self._open[request.tag] = request
        self._send(opcode, flags, request.tag, word, **rest)
        self._number += not opcode & IMMEDIATE
        return request

    def _take(self, header, data):
        opcode = header[0] & 0x3F
        tag, transfer_tag, status_number = struct.unpack_from(">III", header, 16)
        if tag == NO_TAG:
            if opcode == NOP_IN and transfer_tag != NO_TAG:
                self._send(NOP_OUT | IMMEDIATE, FINAL, NO_TAG, transfer_tag, lun=header[8:16])
            return
        if opcode == DATA_IN:
            self._open[tag].data += data
        if opcode != DATA_IN or header[1] & HAS_STATUS:
            self._expected_status = (status_number + 1) & NO_TAG
            self._open.pop(tag).set_result(outcome_of(header, data))

    def _read(self):
        try:
            with self._socket.makefile("rb") as stream:
                while len(header := stream.read(48)) == 48:
                    length = int.from_bytes(header[5:8], "big")
                    self._take(header, stream.read(length + -length % 4)[:length])
        except ConnectionError:
            pass
        while self._open:
            self._open.popitem()[1].set_result("lost")

    def start(self, cdb, read=0, write=b"", attribute=SIMPLE):
        flags = FINAL | attribute | (READS if read else 0) | (WRITES if write else 0)
        return self._ask(COMMAND, flags, read or len(write), tail=cdb, data=write)

    def run(self, cdb=TEST_UNIT_READY, **options):
        return self.start(cdb, **options).outcome()

    def manage(self, function, subject=None):
        tag, number = (subject.tag, subject.number) if subject else (NO_TAG, 0)
        return self._ask(FUNCTION | IMMEDIATE, FINAL | function, tag,
                         tail=number.to_bytes(4, "big"))

    def ping(self):
        """Returns once the target has read all that was sent before."""
        assert self._ask(NOP_OUT | IMMEDIATE, FINAL, NO_TAG).outcome() == "good"

    def wait_until_ready(self):
        """Also clears its unit attentions."""
        rig.wait_until(lambda: self.run() == "good", "the changer to be ready")

    def label_at(self, address):
        return self.start(read_element(address), read=255).label()

    def log_out(self):
        assert self._ask(LOGOUT | IMMEDIATE, FINAL).outcome() == "good"
        self.drop()

    def drop(self):
        """Closes the connection without a word."""
        try:
            self._socket.shutdown(socket.SHUT_RDWR)
        except OSError:
            pass  # it has ended already
        self._reader.join()
        self._socket.close()

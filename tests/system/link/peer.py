"""Scripted peers on a pty. They follow docs/internals/adt.md, and share no code with the gateway."""

import functools
import operator
import os
import select
import struct
import termios
import threading
import tty

ACK, NAK, LOGIN, LOGOUT, RECOVERY, BRIDGE_IN, BRIDGE_OUT = 0, 1, 2, 3, 6, 7, 8
REQUEST, RESPONSE, READY, DATA, MANAGE = 0x10, 0x11, 0x12, 0x13, 0x14
LDI_FRAME = bytes.fromhex("02 00 07 AB FF FF 00 00 00 01 01 B3 03")


def checksum(body):
    return functools.reduce(operator.xor, body, 0xFF)


def encode(kind, address, payload=b""):
    body = struct.pack(">BBH", kind, address, len(payload)) + payload
    wire = b"\x5b"
    for byte in body + bytes([checksum(body)]):
        wire += bytes([0x7F, byte ^ 0x80] if byte in b"\x5b\x5d\x7f" else [byte])
    return wire + b"\x5d"


def decode(wire):
    """Returns (kind, address, payload) for the bytes between a start and an end."""
    first, *escaped = wire.split(b"\x7f")
    body = first + b"".join(bytes([part[0] ^ 0x80]) + part[1:] for part in escaped)
    assert checksum(body) == 0 and len(body) == 5 + int.from_bytes(body[2:4], "big"), wire.hex()
    return body[0], body[1], body[4:-1]


class Peer:
    """A thread on the master side of a pty. This one is silent."""

    def __init__(self, case, name):
        self.port = case.folder / f"{name}.pty"
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        # A new pty is at 38400 baud, where some peers would speak before anyone has chosen it.
        settings = termios.tcgetattr(self._slave)
        settings[4:6] = termios.B1200, termios.B1200
        termios.tcsetattr(self._slave, termios.TCSANOW, settings)
        self.port.symlink_to(os.ttyname(self._slave))
        self._stopping = False
        self._failure = None
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        case.addCleanup(self.stop)

    def _run(self):
        try:
            while not self._stopping:
                if select.select([self._master], [], [], 0.05)[0]:
                    self.hear(os.read(self._master, 4096))
                else:
                    self.idle()
        except Exception as failure:  # stop() raises it in the test's own thread
            self._failure = failure

    def stop(self):
        self._stopping = True
        self._thread.join()
        os.close(self._master)
        os.close(self._slave)
        if self._failure:
            raise self._failure

    def speed(self):
        return termios.tcgetattr(self._slave)[5]

    def write(self, data):
        os.write(self._master, data)

    def hear(self, data):
        pass

    def idle(self):
        pass


class Noise(Peer):
    def hear(self, data):
        self.write(bytes.fromhex("F8 00 80 FE 78"))


class Echo(Peer):
    def hear(self, data):
        self.write(data)


class Ldi(Peer):
    def hear(self, data):
        self.write(LDI_FRAME)


class FastLdi(Peer):
    """Can be understood only at 38400 baud."""

    def idle(self):
        self.write(LDI_FRAME if self.speed() == termios.B38400 else b"\xfe")


class StuckFast(Peer):
    """Speaks ADT, but only at 38400 baud."""

    def idle(self):
        self.write(encode(5, 0x11) if self.speed() == termios.B38400 else b"\xfe")


class Library(Peer):
    """A passive library with two slots, a window of one, and modest limits."""

    limits = (1, 520, 192)  # ack offset, payload limit, baud / 100
    request_format = ">4x16sI2x"
    passthrough = True
    lose_first_move_ack = False

    def __init__(self, case, name):
        self.heard = []  # (kind, payload, speed) of every frame, repeats included
        self.slots = {100: b"PEER01L8", 101: None}
        self.moves = 0
        self._input = b""
        self._reset()
        super().__init__(case, name)

    def _reset(self):
        self._expected = self._number = 1
        self._queue = []
        self._unacknowledged = None

    def hear(self, data):
        *frames, self._input = (self._input + data).split(b"\x5d")
        for wire in frames:
            assert wire[0] == 0x5B, wire.hex()
            kind, address, payload = decode(wire[1:])
            self.heard.append((kind, payload, self.speed()))
            self._take(kind, address, payload)
            self._send_next()

    def _take(self, kind, address, payload):
        if kind == ACK:
            if address == self._unacknowledged:
                self._unacknowledged = None
        elif kind == LOGIN:
            self.log_in(address, payload)
        elif kind == RECOVERY or address & 7 != self._expected:
            assert (self._expected - address) & 7 <= 1, "a frame is out of sequence"
            self.write(encode(ACK, address))
        else:
            self._expected = (self._expected + 1) & 7
            is_move = kind == REQUEST and payload[4] == 0xA5
            if not (is_move and self.lose_first_move_ack and self.moves == 0):
                self.write(encode(ACK, address))
            self.serve(kind, address & 0xF0, payload)

    def log_in(self, address, payload):
        self._reset()
        self.write(encode(ACK, address))
        accept, _, flags, *rest = struct.unpack(">BBxBHH", payload)
        offer = (flags & 3, *rest)
        ours = tuple(map(min, offer, self.limits))
        self.write(encode(LOGIN, address, struct.pack(
            ">BBxBHH", 0x80 if ours == offer else 0, 0x20, 0x80 | ours[0], *ours[1:])))
        assert ours == offer or not accept, "the gateway accepted what we did not offer"

    def log_out(self):
        self.write(encode(LOGOUT, 0x10 | self._number))

    def _send_next(self):
        if self._queue and self._unacknowledged is None:
            kind, exchange, payload = self._queue.pop(0)
            self._unacknowledged = exchange | self._number
            self._number = (self._number + 1) & 7
            self.write(encode(kind, self._unacknowledged, payload))

    def respond(self, exchange, code):
        self._queue.append((RESPONSE, exchange, bytes([code, 0, 0, 0])))

    def serve(self, kind, exchange, payload):
        if kind in (BRIDGE_IN, BRIDGE_OUT):
            self._queue.append((kind, exchange, bytes([self.passthrough << 7]) + payload[1:]))
        elif kind == REQUEST:
            cdb, allocation = struct.unpack(self.request_format, payload)
            data = self._run_command(cdb)
            sense = b"" if data is not None else bytes.fromhex(
                "700005000000000A 00000000 2400 00000000")
            data = (data or b"")[:allocation]
            for offset in range(0, len(data), 50):
                part = data[offset:offset + 50]
                self._queue.append((DATA, exchange, struct.pack(">II", offset, len(part)) + part))
            self._queue.append((RESPONSE, exchange,
                                struct.pack(">BBH", 0, 2 if sense else 0, len(sense)) + sense))

    def _run_command(self, cdb):
        """Returns the data-in, or None to refuse."""
        if cdb[0] == 0x00:
            return b""
        if cdb[:3] == b"\x12\x00\x00":
            return bytes.fromhex("088005021F000000") + b"PYTHON  [PEER] LIBRARY  0042"
        if cdb[0] == 0x1A and cdb[2] & 0x3F == 0x1D:
            return bytes.fromhex("17000000 1D12") + struct.pack(">9H", 1, 1, 100, 2, 0, 0, 0, 0, 0)
        if cdb[0] == 0xB8:
            return self._element_status(cdb[1] & 0x0F)
        if cdb[0] == 0xA5:
            source, destination = struct.unpack(">HH", cdb[4:8])
            self.moves += 1
            self.slots[destination], self.slots[source] = self.slots[source], None
            return b""
        return None

    def _element_status(self, element_type):
        if element_type not in (0, 2):
            return bytes(8)
        slots = b"".join(struct.pack(">HB9x32s8x", address, 9 if tape else 8, (tape or b"").ljust(32))
                         for address, tape in self.slots.items())
        page = struct.pack(">BBHI", 2, 0x80, 52, len(slots)) + slots
        return struct.pack(">HHI", 100, 2, len(page)) + page

    def kinds(self):
        return {kind for kind, _, _ in self.heard}


class RefusesLogin(Library):
    def log_in(self, address, payload):
        self.write(encode(NAK, address, b"\x49"))


class HostedOnly(Library):
    passthrough = False


class SmallFrames(Library):
    limits = (1, 270, 96)


class LosesAnAck(Library):
    lose_first_move_ack = True


class Ratified(Library):
    """Takes only 24-byte commands, and gives any other the response code "invalid field"."""

    request_format = ">4x16sI"
    hold_moves = False

    def __init__(self, case, name):
        self.held = []  # the exchanges of moves that have not begun
        super().__init__(case, name)

    def refuse(self, exchange):
        self.respond(exchange, 2)

    def serve(self, kind, exchange, payload):
        assert kind not in (BRIDGE_IN, BRIDGE_OUT), "those types answer Initiate Recovery here"
        if kind == MANAGE:
            assert exchange not in self.held, "a function must have an exchange of its own"
            self.held = [tag for tag in self.held if payload != bytes([0, 0, 1, tag])]
            self.respond(exchange, 0)
        elif kind == REQUEST and len(payload) != 24:
            self.refuse(exchange)
        elif kind == REQUEST and payload[4] == 0xA5 and self.hold_moves:
            self.held.append(exchange)
        else:
            super().serve(kind, exchange, payload)


class RatifiedAndSilent(Ratified):
    def refuse(self, exchange):
        pass


class RatifiedWithNaks(Ratified):
    """Refuses any other length with NAK 01, "over-length"."""

    def _take(self, kind, address, payload):
        if kind == REQUEST and len(payload) != 24:
            self.write(encode(NAK, address & 0xF0 | self._expected, b"\x01"))
        elif kind == RECOVERY:
            self.write(encode(7, address))
        else:
            super()._take(kind, address, payload)


def configure(peer, mode="hosted"):
    """Writes a config for this peer alone, and returns its path."""
    stem = peer.port.with_suffix("")
    path = stem.with_suffix(".conf")
    path.write_text(
        f"[gateway]\ncontrol_socket = {stem}.run/control.sock\nstate_dir = {stem}.state\n"
        f"[iscsi]\nlisten = 127.0.0.1:0\n[library main]\nport = {peer.port}\nmode = {mode}\n"
        "target = iqn.2026-12.local.adtgw:main\n")
    return path

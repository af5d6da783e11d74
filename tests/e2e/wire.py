"""A serial line between the gateway and adtsim, which can harm one chosen frame, or vanish as a USB
adapter does. It frames as docs/internals/adt.md says, and shares no code with either end."""

import functools
import operator
import os
import re
import select
import threading
import tty

START, END, ESCAPE = b"\x5b", b"\x5d", b"\x7f"
REQUEST, RESPONSE, DATA = 0x10, 0x11, 0x13  # a frame's first byte
HEADER_SIZE = 4


def checksum(body):
    return functools.reduce(operator.xor, body, 0xFF)


def escape(content):
    return re.sub(rb"[\x5b\x5d\x7f]", lambda byte: ESCAPE + bytes([byte[0][0] ^ 0x80]), content)


def unescape(content):
    return re.sub(rb"(?s)\x7f(.)", lambda pair: bytes([pair[1][0] ^ 0x80]), content)


def flip(payload, bit, *places):
    """In an even number of places, this leaves the frame's checksum as it was."""
    return bytes(byte ^ bit if place in places else byte for place, byte in enumerate(payload))


class Wire:
    def __init__(self, path, library_port):
        self.path = path
        self.harmed = 0
        self._library_port = library_port
        self._harm = self._thread = None
        self.appear()

    def harm(self, kind, part, change, mend_checksum=False):
        """The next frame of that kind whose payload has `part` gets change(payload, its place)."""
        self._harm = kind, part, change, mend_checksum

    def appear(self):
        library = os.open(self._library_port, os.O_RDWR | os.O_NOCTTY)
        gateway, device = os.openpty()
        tty.setraw(library)
        tty.setraw(device)
        self.path.symlink_to(os.ttyname(device))
        stop, self._stopper = os.pipe()
        self._descriptors = library, gateway, device, stop
        self._thread = threading.Thread(target=self._carry, args=(library, gateway, stop))
        self._thread.start()

    def vanish(self):
        if self._thread:
            os.close(self._stopper)
            self._thread.join()
            self._thread = None
            self.path.unlink()
            for descriptor in self._descriptors:
                os.close(descriptor)

    def _treat(self, frame):
        noise, start, content = frame.rpartition(START)
        content = unescape(content)
        header, payload = content[:HEADER_SIZE], content[HEADER_SIZE:-1]
        kind, part, change, mend_checksum = self._harm or (None,) * 4
        if not start or not header or header[0] != kind or part not in payload:
            return frame
        self._harm = None
        self.harmed += 1
        payload = change(payload, payload.index(part))
        body = header[:2] + len(payload).to_bytes(2, "big") + payload
        return noise + START + escape(body + (bytes([checksum(body)]) if mend_checksum
                                              else content[-1:]))

    def _carry(self, library, gateway, stop):
        unfinished = {library: b"", gateway: b""}
        while stop not in (ready := select.select([library, gateway, stop], [], [])[0]):
            for source in ready:
                *frames, unfinished[source] = (unfinished[source] +
                                               os.read(source, 65536)).split(END)
                for frame in frames:
                    os.write(gateway if source == library else library, self._treat(frame) + END)


def lay(stage):
    """Puts a wire into a stage that is prepared, and not yet open."""
    wire = Wire(stage.folder / "adapter", stage.library.port)
    stage.addCleanup(wire.vanish)
    stage.bench.library.port = wire.path
    return wire

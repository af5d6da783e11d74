"""adtgw trace --tap, on a session between adtsim and the gateway."""

import os
import queue
import re
import select
import socket
import termios
import threading
import tty
import unittest
from pathlib import Path

import rig

LOGIN, END = 0x02, b"\x5d"
WAIT_FOR_RATE = 20  # seconds; a tap that follows the line never makes us wait for long


class Pty:
    def __init__(self, case, name):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.path = case.folder / name
        self.path.symlink_to(os.ttyname(self.slave))
        case.addCleanup(self.close)

    def close(self):
        if self.master is not None:
            os.close(self.master)
            os.close(self.slave)
        self.master = None

    def speed(self):
        return termios.tcgetattr(self.slave)[5]


class Line:
    """Joins adtsim's socket to a pty for the gateway, and repeats each direction to a tap.

    A frame reaches a tap whole only if the tap is at its rate: 9600 baud for a login, and 115200
    from the first frame of any other exchange."""

    def __init__(self, case, library):
        self.gateway = Pty(case, "gateway.pty")
        self.taps = [Pty(case, "from-library"), Pty(case, "from-gateway")]
        self.garbled = 0
        self._library = socket.create_connection(library.port[len("tcp://"):].split(":"))
        self._copies = queue.Queue()
        self._speed = termios.B9600
        self._stopping = False
        self._threads = [threading.Thread(target=work) for work in (self._relay, self._repeat)]
        case.addCleanup(self.stop)

    def start(self, tapped):
        self._tapped = tapped
        for thread in self._threads:
            thread.start()

    def stop(self):
        self._stopping = True
        for thread in self._threads:
            if thread.is_alive():
                thread.join()
        self._library.close()

    def _relay(self):
        ends = [self._library.fileno(), self.gateway.master]
        held = [b"", b""]
        while not self._stopping:
            for end in select.select(ends, [], [], 0.05)[0]:
                side = ends.index(end)
                data = os.read(end, 4096)
                os.write(ends[1 - side], data)
                *frames, held[side] = (held[side] + data).split(END)
                for frame in frames:
                    self._copy(side, frame + END)

    def _copy(self, side, frame):
        if frame[1] == LOGIN:
            self._speed = termios.B9600
        elif frame[2] & 0x70:
            self._speed = termios.B115200
        if side in self._tapped:
            self._copies.put((self.taps[side], frame, self._speed))

    def _repeat(self):
        pause = threading.Event()
        while not self._stopping:
            try:
                tap, frame, speed = self._copies.get(timeout=0.05)
            except queue.Empty:
                continue
            for _ in range(WAIT_FOR_RATE * 200):
                if tap.speed() == speed or self.garbled or self._stopping:
                    break
                pause.wait(0.005)
            self.garbled += tap.speed() != speed
            os.write(tap.master, frame if tap.speed() == speed else b"\xfe\x00" * len(frame))


class Tap(rig.Case):
    def session(self, dialect, tapped, *flags):
        """Returns the tap's output for a login, a move and what the library asks of a drive."""
        bench = rig.Rig(self, ["--listen", "127.0.0.1:0", "--dialect", dialect])
        line = Line(self, bench.library)
        bench.library.port = line.gateway.path
        bench.configure()
        devices = [line.taps[side].path for side in tapped]
        tap = self.start("adtgw", "trace", *flags, "--tap", *devices)
        tap.wait_for("tracing")
        self.assert_cannot_transmit(tap, line, len(tapped))
        line.start(tapped)
        bench.start_gateway()
        bench.wait_for_link()
        self.run_ok("adtgw", "move", bench.url, "1000", "1020")
        bench.library.do("bridging hosted")
        bench.library.do("notify attention 2801")
        rig.wait_until(lambda: "NOTIFY DATA TRANSFER DEVICE" in tap.output, "the last command")
        self.assertEqual(line.gateway.speed(), termios.B115200)
        tap.stop()
        self.assertEqual(line.garbled, 0)
        self.assertEqual(select.select([each.master for each in line.taps], [], [], 0)[0], [])
        line.stop()
        return tap.output

    def assert_cannot_transmit(self, tap, line, count):
        names = {os.ttyname(each.slave) for each in line.taps}
        modes = [link.lstat().st_mode & 0o700 for link in Path(f"/proc/{tap.child.pid}/fd").iterdir()
                 if os.readlink(link) in names]
        self.assertEqual(modes, [0o500] * count)

    def verdicts(self, output, verdict):
        return set(re.findall(f"^# {verdict} ([^:]+):", output, re.MULTILINE))

    def test_two_devices_follow_a_ratified_session_through_its_change_of_rate(self):
        saved = self.folder / "tap.capture"
        output = self.session("ratified", [0, 1], "--save", saved)
        for device in "12":
            self.assertRegex(output, rf"(?s){device}> \w0 #0 Port Login accept: 115200 baud.*"
                                     rf"{device}> listening at 115200 baud, as the Port Login")
        self.assertRegex(output, r"(?s)# Dialect: ratified\n.* 2> D\d #\d Command MOVE MEDIUM "
                                 r"1000 to 1020, CDB A5 ")
        self.assertRegex(output, r"1> L\d #\d Command MODE SELECT\(10\)")
        self.assertLessEqual({"header", "origin", "Port Login", "rate", "first number", "numbers",
                              "ACK", "ACK count", "Response", "data", "NOTIFY",
                              "changer descriptor"}, self.verdicts(output, "confirmed"))
        # The gateway tries the 2003 dialect first.
        self.assertLessEqual(self.verdicts(output, "CONTRADICTED"), {"commands"})
        self.assertEqual(self.run_ok("adtgw", "trace", "--decode", saved), output)
        self.assertTrue(output.endswith(self.run_ok("adtgw", "trace", "-q", "--decode", saved)))

    def test_one_device_follows_the_library_alone_in_the_2003_dialect(self):
        output = self.session("2003", [0])
        self.assertIn("1> listening at 115200 baud, as the Port Login agreed", output)
        self.assertIn("# Dialect: 2003\n", output)
        self.assertNotIn(" 2> ", output.split("\n", 1)[1])
        self.assertEqual(self.verdicts(output, "CONTRADICTED"), {"commands", "changer descriptor"})
        self.assertRegex(output, r"# not seen:.* ACK, ACK count,")

    def test_a_device_that_goes_ends_the_tap_with_what_it_heard(self):
        pty = Pty(self, "adapter")
        tap = self.start("adtgw", "trace", "--tap", pty.path)
        tap.wait_for("tracing")
        os.write(pty.master, bytes.fromhex("02 00 07 AB FF FF 00 00 00 01 01 B3 03"))
        rig.wait_until(lambda: " B3 03" in tap.output or " 03\n" in tap.output, "the bytes")
        pty.close()
        self.assertEqual(tap.finish(), 0)
        self.assertIn("adapter has gone", tap.log)
        self.assertTrue(tap.output.endswith("this line speaks IBM's LDI.\n"), tap.output)

    def test_mistakes_have_their_messages_and_exit_codes(self):
        pty = Pty(self, "adapter").path
        saved = self.folder / "tap.capture"
        for flags, status, text in [([self.folder / "none"], 1, "does not exist"),
                                    ([pty, "/dev/null"], 1, "as a serial port"),
                                    ([pty, pty], 2, "one direction"),
                                    ([pty, "--decode", "a"], 2, "no --tap")]:
            tap = self.run_to_end("adtgw", "trace", "--save", saved, "--tap", *flags)
            self.assertEqual(tap.status, status, tap.log)
            self.assertIn(text, tap.log)
        self.assertFalse(saved.exists())


if __name__ == "__main__":
    unittest.main()

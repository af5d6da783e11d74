"""A move that is cut short is called unknown, and is never sent again."""

import json
import select
import signal
import socket
import threading
import unittest

import rig


class Relay:
    """Carries TCP connections to a portal, one at a time, and can cut the present one."""

    def __init__(self, case, portal):
        host, port = portal.split(":")
        self._portal = (host, int(port))
        self._listener = case.enterContext(socket.create_server(("127.0.0.1", 0)))
        self.portal = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.connections = []
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            with self._listener.accept()[0] as near, socket.create_connection(self._portal) as far:
                self.connections.append(near)
                other = {near: far, far: near}
                while data := (ready := select.select([near, far], [], [])[0][0]).recv(65536):
                    other[ready].sendall(data)

    def cut(self):
        self.connections[-1].shutdown(socket.SHUT_RDWR)


class Cases:
    """What holds whichever way the move takes; way() gives the arguments for it."""

    def setUp(self):
        super().setUp()
        self.bench = self.start_rig(["--listen", "127.0.0.1:0"], library="link_patience = 0")
        self.bench.library.do("robot hold")

    def begin_move(self, *way):
        move = self.start("adtgw", "move", "--json", *(way or self.way()), "slot:1", "drive:0")
        self.bench.library.wait_for("motion")
        return move

    def assert_unknown(self, move):
        self.assertEqual(move.finish(), 4, move.log)
        self.assertIn("the outcome is unknown", move.log)
        self.assertEqual(json.loads(move.output)["result"], "unknown")
        self.assertEqual(self.bench.library.count("command*MOVE MEDIUM"), 1)

    def test_the_gateway_dies(self):
        move = self.begin_move()
        self.bench.gateway.kill()
        self.assert_unknown(move)

    def test_the_gateway_stops(self):
        move = self.begin_move()
        self.bench.gateway.stop()
        self.assert_unknown(move)

    def test_the_library_dies(self):
        move = self.begin_move()
        self.bench.library.process.kill()
        self.assert_unknown(move)
        self.assertIn("0B/08/00", move.log)

    def test_the_admin_interrupts(self):
        move = self.begin_move()
        move.child.send_signal(signal.SIGINT)
        self.assert_unknown(move)

    def test_a_long_move_shows_progress_and_then_succeeds(self):
        move = self.begin_move()
        move.wait_for("Moving slot:1 to drive:0 ... ")
        self.bench.library.do("robot release")
        self.assertEqual(move.finish(), 0, move.log)
        self.assertEqual(json.loads(move.output)["result"], "good")


class OverIscsi(Cases, rig.Case):
    def way(self):
        return [self.bench.url]

    def test_a_cut_connection_is_not_made_again(self):
        relay = Relay(self, self.bench.portal)
        move = self.begin_move(self.bench.url.replace(self.bench.portal, relay.portal))
        relay.cut()
        self.assert_unknown(move)
        self.assertIn("the connection was lost", move.log)
        self.assertEqual(len(relay.connections), 1)


class OverTheControlSocket(Cases, rig.Case):
    def way(self):
        return ["-c", self.bench.config_path]

    def test_the_time_runs_out(self):
        move = self.begin_move("--timeout", "3", *self.way())
        self.assert_unknown(move)
        self.assertIn("no answer within 3 s", move.log)

    def test_a_reload_takes_the_library_away(self):
        move = self.begin_move()
        config = self.bench.config_path
        config.write_text(config.read_text().replace("[library main]", "[library other]"))
        self.run_ok("adtgw", "reload", "-c", config)
        self.assert_unknown(move)


if __name__ == "__main__":
    unittest.main()

"""The real gateway against a library that was written apart from it, in Python."""

import termios
import unittest

import peer
import rig

PROBE = b"\x12" + bytes(15)


def requests(library):
    return [payload for kind, payload, _ in library.heard if kind == peer.REQUEST]


class IndependentPeer(rig.Case):
    def serve(self, library, mode, settings=""):
        config = peer.configure(library, mode)
        config.write_text(config.read_text() + settings)
        gateway = self.start("adtgw", "serve", "-c", config)
        url = f"iscsi://{gateway.wait_for('iSCSI: listening on ')}/{rig.TARGET}/0"
        rig.wait_until(lambda: peer.REQUEST in library.kinds(), "the gateway's first command")
        return gateway, url

    def move_and_look(self, library, url):
        self.run_ok("adtgw", "move", url, "PEER01L8", "101")
        self.assertEqual((library.moves, library.slots[101]), (1, b"PEER01L8"))
        self.assertRegex(self.run_ok("adtgw", "inventory", url), r"101\b.*PEER01L8")
        self.assertIn("[PEER] LIBRARY", self.run_ok("iscsi-inq", url))

    def test_hosted_mode_follows_the_peers_limits_and_sends_no_bridging_frame(self):
        library = peer.Library(self, "library")
        gateway, url = self.serve(library, "hosted")
        self.move_and_look(library, url)
        self.assertEqual(library.heard[0][2], termios.B9600)
        self.assertEqual({speed for kind, _, speed in library.heard if kind == peer.REQUEST},
                         {termios.B19200})
        gateway.stop()
        rig.wait_until(lambda: peer.LOGOUT in library.kinds(), "Port Logout")
        self.assertFalse(library.kinds() & {peer.BRIDGE_IN, peer.BRIDGE_OUT, peer.MANAGE})
        self.assertEqual({len(request) for request in requests(library)}, {26})
        self.assertNotIn(PROBE, [request[4:20] for request in requests(library)])

    def test_passthrough_logs_each_host_in_and_out(self):
        library = peer.Library(self, "library")
        _, url = self.serve(library, "passthrough")
        self.move_and_look(library, url)
        rig.wait_until(lambda: peer.BRIDGE_OUT in library.kinds(), "Bridging Logout")
        login = next(payload for kind, payload, _ in library.heard if kind == peer.BRIDGE_IN)
        move = next(payload for kind, payload, _ in library.heard
                    if kind == peer.REQUEST and payload[4] == 0xA5)
        self.assertEqual(move[24], login[1])
        self.assertRegex(login[5:5 + login[3]].decode(), r"^iqn\..*,i,0x[0-9a-f]{12}$")

    def test_a_port_logout_ends_every_bridging_login(self):
        library = peer.Library(self, "library")
        gateway, url = self.serve(library, "passthrough")
        hosts = [self.attach(url, name) for name in "ab"]

        def count(wanted):
            return sum(kind == wanted for kind, _, _ in library.heard)

        self.assertEqual([host.test_unit_ready().status for host in hosts], [0, 0])
        self.assertEqual(count(peer.BRIDGE_IN), 2)
        library.log_out()  # the pty stays open, so only the frame can tell the gateway
        gateway.wait_for("the peer logged out")
        gateway.wait_for("link up")
        for host in hosts:
            rig.wait_until(lambda: host.test_unit_ready().status == 0, "GOOD")
        self.assertEqual((count(peer.BRIDGE_IN), count(peer.BRIDGE_OUT)), (4, 0))

    def test_a_move_whose_ack_is_lost_runs_once(self):
        library = peer.LosesAnAck(self, "library")
        _, url = self.serve(library, "hosted")
        self.move_and_look(library, url)
        self.assertIn(peer.RECOVERY, library.kinds())

    def serve_ratified(self, library, settings=""):
        _, url = self.serve(library, "hosted", settings)
        rig.wait_until(lambda: any(len(each) == 24 and each[4:20] != PROBE
                                   for each in requests(library)), "a command of 24 bytes")
        return url

    def test_a_library_that_takes_only_24_bytes_is_found_however_it_refuses_26(self):
        for kind in peer.Ratified, peer.RatifiedWithNaks, peer.RatifiedAndSilent:
            with self.subTest(kind.__name__):
                library = kind(self, kind.__name__)
                self.move_and_look(library, self.serve_ratified(library))
                self.assertEqual({each[4] for each in requests(library) if len(each) == 26} - {0},
                                 {0x12})

    def test_the_ratified_setting_sends_no_probe_and_aborts_by_tag(self):
        library = peer.Ratified(self, "library")
        library.hold_moves = True
        url = self.serve_ratified(library, "dialect = ratified\nopcode_timeouts = A5:2s\n")
        self.assertNotEqual(self.run_to_end("adtgw", "move", url, "PEER01L8", "101").status, 0)
        rig.wait_until(lambda: peer.MANAGE in library.kinds() and not library.held, "the abort")
        self.assertEqual({len(request) for request in requests(library)}, {24})
        self.assertNotIn(PROBE, [request[4:20] for request in requests(library)])


if __name__ == "__main__":
    unittest.main()

"""The real gateway against a library that was written apart from it, in Python."""

import termios
import unittest

import peer
import rig


class IndependentPeer(rig.Case):
    def serve(self, library, mode):
        gateway = self.start("adtgw", "serve", "-c", peer.configure(library, mode))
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
        self.assertFalse(library.kinds() & {peer.BRIDGE_IN, peer.BRIDGE_OUT})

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

        def poll(host):
            return host.run("sg_turs", "-v", host.path)

        def count(wanted):
            return sum(kind == wanted for kind, _, _ in library.heard)

        self.assertEqual([poll(host).status for host in hosts], [0, 0])
        self.assertEqual(count(peer.BRIDGE_IN), 2)
        library.log_out()  # the pty stays open, so only the frame can tell the gateway
        gateway.wait_for("the peer logged out")
        gateway.wait_for("link up")
        for host in hosts:
            rig.wait_until(lambda: poll(host).status == 0, "GOOD")
        self.assertEqual((count(peer.BRIDGE_IN), count(peer.BRIDGE_OUT)), (4, 0))

    def test_a_move_whose_ack_is_lost_runs_once(self):
        library = peer.LosesAnAck(self, "library")
        _, url = self.serve(library, "hosted")
        self.move_and_look(library, url)
        self.assertIn(peer.RECOVERY, library.kinds())


if __name__ == "__main__":
    unittest.main()

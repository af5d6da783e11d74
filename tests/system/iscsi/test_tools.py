"""iscsi-ls and iscsi-inq against the daemon: discovery, access, CHAP, digests and listeners."""

import os
import socket
import unittest

import rig

HOST = "iqn.2026-12.test.host:a"
OTHER_TARGET = "iqn.2026-12.local.adtgw:other"
SECRET = "secret-of-the-host"
MUTUAL_SECRET = "secret-of-gateway"
CHAP = f"""
[host a]
initiator = {HOST}
chap_user = backup
chap_secret = {SECRET}
mutual_chap_user = gateway
mutual_chap_secret = {MUTUAL_SECRET}
"""


def chap(secret=SECRET, mutual_secret=None):
    env = {"LIBISCSI_CHAP_USERNAME": "backup", "LIBISCSI_CHAP_PASSWORD": secret}
    if mutual_secret:
        env |= {"LIBISCSI_CHAP_TARGET_USERNAME": "gateway",
                "LIBISCSI_CHAP_TARGET_PASSWORD": mutual_secret}
    return env


class Case(rig.Case):
    def assert_changer(self, url, env=None, initiator=HOST):
        self.assertIn("MEDIA_CHANGER", self.run_ok("iscsi-inq", "-i", initiator, url, env=env))

    def assert_refused(self, url, reason, env=None, initiator=HOST):
        process = self.run_to_end("iscsi-inq", "-i", initiator, url, env=env)
        self.assertNotEqual(process.status, 0)
        self.assertIn(reason, process.log)


class Access(Case):
    def test_discovery_leads_to_a_changer(self):
        bench = self.start_rig()
        listing = self.run_ok("iscsi-ls", "-s", f"iscsi://{bench.portal}")
        self.assertIn(f"Target:{rig.TARGET} Portal:{bench.portal},1", listing)
        self.assertRegex(listing, r"Lun:0 +Type:MEDIA_CHANGER")
        self.assert_changer(bench.url + "?header_digest=crc32c")

    def test_a_host_reaches_only_its_own_targets(self):
        bench = rig.Rig(self, library=f"""
            [library other]
            port = {self.folder}/absent
            target = {OTHER_TARGET}
            [host a]
            initiator = {HOST}
            libraries = main""")
        bench.start_gateway()
        bench.gateway.wait_for("library main: link up")
        listing = self.run_ok("iscsi-ls", "-i", HOST.upper(), f"iscsi://{bench.portal}")
        self.assertEqual(listing, f"Target:{rig.TARGET} Portal:{bench.portal},1\n")
        self.assert_changer(bench.url)
        self.assert_refused(bench.url.replace(rig.TARGET, OTHER_TARGET), "Target not found")
        self.assert_refused(bench.url, "Authorization failure", initiator=HOST + "2")
        self.assertIn("[host]", bench.gateway.wait_for(HOST + "2 at "))

    def test_chap_one_way_and_mutual(self):
        bench = self.start_rig(library=CHAP)
        self.assert_changer(bench.url, chap())
        self.assert_changer(bench.url, chap(mutual_secret=MUTUAL_SECRET))
        self.assert_refused(bench.url, "Authentication failure")
        self.assert_refused(bench.url, "Authentication failure", chap(MUTUAL_SECRET))
        self.assert_refused(bench.url, "CHAP_R", chap(mutual_secret="not-the-gateway's"))

        discovery = ["iscsi-ls", "-i", HOST, f"iscsi://{bench.portal}"]
        self.assertIn(rig.TARGET, self.run_ok(*discovery, env=chap()))
        self.assertNotIn(rig.TARGET, self.run_to_end(*discovery).output)
        self.assertIn("CHAP user or secret is wrong", bench.gateway.log)
        self.assertNotIn("secret-of", bench.gateway.log + str(bench.status()))


class Listeners(Case):
    def setUp(self):
        super().setUp()
        self.bench = self.start_rig()

    def listen(self, *addresses):
        self.bench.configure()
        path = self.bench.config_path
        path.write_text(path.read_text().replace("127.0.0.1:0", ", ".join(addresses)))
        return self.run_to_end("adtgw", "reload", "-c", path)

    def test_ipv6_is_added_beside_ipv4(self):
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError:
            give_up = self.fail if os.environ.get("CI") == "true" else self.skipTest
            give_up("NOT RUN: this machine has no IPv6 loopback address")
        self.assertEqual(self.listen("127.0.0.1:0", "[::1]:0").status, 0)
        portal = self.bench.gateway.wait_for("iSCSI: listening on ")
        self.assertIn(f"Portal:{portal},1", self.run_ok("iscsi-ls", f"iscsi://{portal}"))
        self.assert_changer(f"iscsi://{portal}/{rig.TARGET}/0")
        self.assert_changer(self.bench.url)

    def test_discovery_lists_each_listener(self):
        self.assertEqual(self.listen("127.0.0.1:0", "127.0.0.2:0").status, 0)
        portals = self.bench.status()["listen"]["iscsi"]
        self.assertEqual(len(portals), 2)
        listing = self.run_ok("iscsi-ls", f"iscsi://{portals[0]}")
        for portal in portals:
            self.assertIn(f"Target:{rig.TARGET} Portal:{portal},1", listing)

    def test_a_port_in_use_refuses_the_whole_change(self):
        taken = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        reload = self.listen("127.0.0.2:0", address)
        self.assertNotEqual(reload.status, 0)
        self.assertIn(f"cannot listen on {address}: Address already in use", reload.log)
        self.assertEqual(self.bench.status()["listen"]["iscsi"], [self.bench.portal])
        self.assert_changer(self.bench.url)

    def test_a_new_address_may_overlap_the_one_that_it_replaces(self):
        self.assertEqual(self.listen(self.bench.portal).status, 0)
        self.assert_changer(self.bench.url)


if __name__ == "__main__":
    unittest.main()

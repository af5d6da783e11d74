"""Status, metrics, the page and doctor, for libraries that are not on an ADT link."""

import re
import unittest
import urllib.request

import rig
from browser import Browser


class Kinds(rig.Case):
    def test_each_view_shows_an_iscsi_library_and_an_absent_changer(self):
        robot = self.start_rig()
        changer = self.folder / "changer"
        changer.symlink_to("/dev/sg99999")
        path = self.folder / "front.conf"
        path.write_text("[gateway]\ncontrol_socket = ./front/control.sock\nstate_dir = ./front\n"
                        "http_listen = 127.0.0.1:0\n[iscsi]\nlisten = 127.0.0.1:0\n"
                        f"[library far]\nport = {robot.url}\n[library near]\nport = {changer}\n")

        def adtgw(command):
            return self.run_to_end("adtgw", command, "-c", path).output

        def assert_diagnosed():
            findings = adtgw("doctor")
            self.assertRegex(findings, r"ok +far link: up to iscsi://.*\nok +far changer: ")
            self.assertRegex(findings, r"problem +near port: .*changer")
            self.assertIn("Found 1 problem", findings)
            self.assertNotIn("baud", findings)

        assert_diagnosed()
        gateway = self.start("adtgw", "serve", "-c", path)
        gateway.wait_for(": ready")
        assert_diagnosed()

        status = adtgw("status")
        self.assertIn(f"up on {robot.url}; connections 1\n", status)
        self.assertIn(f"DOWN on {changer}\n", status)
        self.assertNotIn("Frames", status)
        home = re.search(r"Status page +(.*)", status)[1]

        # An unplugged changer's name goes with it, and a reload must not make it a serial port.
        changer.unlink()
        self.run_ok("adtgw", "reload", "-c", path)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(home + "metrics", timeout=rig.PATIENCE) as response:
            metrics = response.read().decode()
        for line in ('link_up{library="far"} 1', 'link_up{library="near"} 0',
                     'link_info{library="near",kind="sg",dialect=""} 1'):
            self.assertIn(f"\nadtgw_{line}\n", metrics)
        self.assertNotIn("adtgw_link_baud{", metrics)

        page = Browser(self.folder / "profile")
        self.addCleanup(page.close)
        page.call("Page.navigate", url=home)
        page.wait_for("dl > div", f"Link iSCSI {robot.url}")
        page.wait_for("dl > div", f"Link Down {changer}")
        self.assertEqual(page.complaints, [])


if __name__ == "__main__":
    unittest.main()

"""The status page, in a real browser."""

import ctypes
import unittest

import rig
from browser import Browser

MARKUP = "<img/src=x/onerror=alert(1)>"
NORMAL_SESSION = 2


class Page(rig.Case):
    def open_page(self, *simulator, **config):
        self.bench = self.start_rig(simulator, gateway="http_listen = 127.0.0.1:0", **config)
        page = Browser(self.folder / "profile")
        self.addCleanup(page.close)
        page.call("Page.navigate", url=f"http://{self.bench.status()['listen']['http'][0]}/")
        page.wait_for(".badge", "link up")
        return page

    def reserve_as(self, initiator):
        """Logs in with libiscsi and sends RESERVE. The session lasts until the test ends."""
        libiscsi = ctypes.CDLL("libiscsi.so")
        libiscsi.iscsi_create_context.restype = ctypes.c_void_p
        host = ctypes.c_void_p(libiscsi.iscsi_create_context(initiator.encode()))
        self.addCleanup(libiscsi.iscsi_destroy_context, host)
        libiscsi.iscsi_set_targetname(host, rig.TARGET.encode())
        libiscsi.iscsi_set_session_type(host, NORMAL_SESSION)
        self.assertEqual(libiscsi.iscsi_full_connect_sync(host, self.bench.portal.encode(), 0), 0)
        libiscsi.iscsi_reserve6_sync(host, 0)

    def test_it_follows_a_move_and_asks_the_library_nothing(self):
        page = self.open_page()
        url, library = self.bench.url, self.bench.library
        page.wait_for("article", "No host has read the inventory yet")
        self.run_ok("adtgw", "inventory", url)
        library.do("robot hold")
        move = self.start("adtgw", "move", "-i", "iqn.2026-12.test:mover", url, "slot:3", "drive:1")
        page.wait_for("[data-part=commands] tr", "MOVE MEDIUM")
        page.wait_for("[data-part=hosts] tr", "iqn.2026-12.test:mover")
        library.do("robot release")
        self.assertEqual(move.finish(), 0)
        self.run_to_end("adtgw", "move", url, "slot:3", "drive:0")

        requests = library.count("command*cdb=[!0]")  # the gateway's own probes are opcode 00
        page.wait_for("[data-part=moves] tr", "failed 05/3B/0E")
        page.wait_for("[data-part=moves] tr", "ABC003L8 slot 1002 → drive 501")
        page.wait_for(".drive .cell", "501 ABC003L8")
        page.wait_for(".slot .cell", "1002 empty")
        self.assertEqual(len(page.texts(".slot .cell")), 24)
        self.assertEqual(library.count("command*cdb=[!0]"), requests)
        self.assertEqual(page.complaints, [])

        self.bench.gateway.stop()
        page.wait_for(".problem", "The gateway does not answer")

    def test_markup_from_a_library_or_a_host_stays_text(self):
        page = self.open_page("--serial", "<b>S</b>")
        self.bench.library.do(f"insert 10 {MARKUP}")
        self.run_ok("adtgw", "move", self.bench.url, MARKUP, "drive:0")
        self.reserve_as(f"iqn.2026-12.test:{MARKUP}")
        page.wait_for("dd", f"whole library, by iqn.2026-12.test:{MARKUP}")
        page.wait_for("[data-part=hosts] tr", MARKUP)
        page.wait_for("[data-part=hosts] .badge", "reservation")
        page.wait_for(".drive .cell", MARKUP)
        page.wait_for("[data-part=moves] code", MARKUP)
        page.wait_for(".heading", "serial <b>S</b>")
        self.assertEqual(page.texts("img, b"), [])
        self.assertEqual(page.complaints, [])

    def test_conditions_doubt_drives_and_a_library_that_is_not_ready(self):
        page = self.open_page("--quirk", "cleaning-exception", "--quirk", "no-magazine=1020-1023",
                              library="bay = 501")
        library, config = self.bench.library, self.bench.config_path
        library.do("insert 10 CLN001L1")
        self.run_ok("adtgw", "inventory", self.bench.url)
        page.wait_for(".mailslot .cell", "CLN001L1 cleaning tape")
        page.wait_for(".slot .cell", "1021 empty no magazine")
        page.wait_for(".drive .cell", "501 gateway")
        self.assertEqual(page.texts(".doubted"), [])

        library.do("quirk jams=1")
        self.run_to_end("adtgw", "move", self.bench.url, "slot:3", "drive:0")
        page.wait_for(".slot .doubted", "1002")

        library.do("quirk fail-all=020403")
        page.wait_for(".problem", "02/04/03")
        self.assertRegex(self.run_ok("adtgw", "status", "-c", config), "PROBLEM .*02/04/03")
        self.assertRegex(self.run_to_end("adtgw", "doctor", "-c", config).output,
                         "problem +main gateway: .*02/04/03")

        # Only a guest has drives, so they are added to the status on its way to the page.
        page.evaluate("""{
            const real = fetchJson;
            fetchJson = async path => {
                const answer = await real(path);
                answer.libraries?.[0].drives.push(
                    {index: 0, element: 500, serial: 'S1', device: '/dev/nst1', lun: 1,
                     exported: true},
                    {index: 1, element: 501, serial: 'S2', device: null, lun: 2, exported: false});
                return answer;
            };
        }""")
        page.wait_for("[data-part=drives] tr", "0 500 S1 /dev/nst1 1 exported")
        page.wait_for("[data-part=drives] tr", "1 501 S2 - 2 not exported")
        self.assertEqual(page.complaints, [])

    def test_thousands_of_slots_come_in_pages_and_can_be_searched(self):
        page = self.open_page("--slots", "5000", mode="passthrough")
        self.bench.library.do("insert 10 NEEDLE")
        self.run_ok("adtgw", "move", self.bench.url, "NEEDLE", "slot:4500")
        page.wait_for(".slot h4", "3,751 of 5,000 full")
        self.assertEqual(len(page.texts(".slot .cell")), 240)
        page.evaluate("document.querySelector('.pages button:last-child').click()")
        self.assertEqual(page.texts(".slot .cell")[-1], "5999 empty")
        page.evaluate("document.querySelector('input').focus()")
        page.call("Input.insertText", text="needl")
        self.assertEqual(page.texts(".cell"), ["5499 NEEDLE"])


if __name__ == "__main__":
    unittest.main()

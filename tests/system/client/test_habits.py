"""adtgw inventory and move against the habits of real libraries, with the real mtx as the judge."""

import json
import re
import unittest

import rig

MTX_LINE = re.compile(r"(Data Transfer|Storage) Element (\d+)( IMPORT/EXPORT)?:(Full|Empty)(.*)")
SLOTS = 24


def mtx_listing(text, slots):
    """What mtx lists, by our names: whether each element is full, and its barcode."""
    listing = {}
    for kind, number, mail, state, rest in MTX_LINE.findall(text):
        name = (f"drive:{number}" if kind != "Storage" else
                f"mailslot:{int(number) - slots}" if mail else f"slot:{number}")
        listing[name] = (state == "Full", rest.partition("=")[2].strip() or None)
    return listing


class Habits(rig.Case):
    def begin(self, *flags, **config):
        self.bench = self.start_rig(["--listen", "127.0.0.1:0", *flags], **config)
        self.way = ["-c", self.bench.config_path]
        self.library = self.bench.library
        self.device = self.attach(self.bench.url)

    def adtgw(self, command, *arguments):
        return ["adtgw", command, *self.way, *arguments]

    def report(self):
        return json.loads(self.run_ok(*self.adtgw("inventory", "--json")))

    def elements(self):
        return {element["name"]: element for element in self.report()["elements"]}

    def listing(self):
        return {name: (element["full"], element["barcode"])
                for name, element in self.elements().items()
                if not name.startswith(("picker", "address"))}

    def assert_as_mtx(self, slots=SLOTS):
        ours = self.listing()
        self.assertEqual(ours, mtx_listing(self.device.mtx("status"), slots))
        return ours

    def assert_same_load(self, slot, drive, label, journal):
        """mtx and adtgw take the same tape from the same place to the same place."""
        self.device.mtx(f"load {slot} {drive}")
        self.device.mtx(f"unload {slot} {drive}")
        self.assertIn(f"Moved {label} from slot:{slot} to drive:{drive}",
                      self.run_ok(*self.adtgw("move", f"slot:{slot}", f"drive:{drive}")))
        self.assertEqual(self.library.count(f"moved {journal} label={label}"), 2)

    def test_each_make(self):
        for model in ("msl3040", "superloader3", "tl4000", "ts3500", "p7000"):
            with self.subTest(model):
                self.setUp()
                self.begin("--model", model, "--cleaning-tape")
                self.run_ok(*self.adtgw("move", "ABC001L8", "drive:1"))
                self.run_ok(*self.adtgw("move", "slot:2", "slot:26"))
                listing = self.assert_as_mtx()
                self.assertEqual(listing["drive:1"], (True, "ABC001L8"))
                self.assertEqual(listing["mailslot:2"], (True, "ABC002L8"))
                self.doCleanups()

    def test_slots_and_drives_that_are_not_fitted_have_no_number(self):
        self.begin("--drives", "3", "--mailslots", "0", "--quirk", "unfitted-slots=1002-1003",
                   "--quirk", "unfitted-drives=500")
        self.assertEqual(len(self.assert_as_mtx()), 22 + 2)
        self.assert_same_load(5, 0, "ABC007L8", "from=1006 to=501")
        self.assertEqual(self.elements()["address:1002"]["condition"], "not fitted")
        refused = self.run_to_end(*self.adtgw("move", "slot:1", "slot:23"))
        self.assertIn("it has slot:1 to slot:22", refused.log)

    def test_a_hidden_last_slot(self):
        self.begin("--model", "magnum", "--quirk", "refuse-empty-range")
        self.device.mtx("transfer 1 25")
        ours = self.listing()
        theirs = mtx_listing(self.device.mtx("status"), SLOTS)
        # mtx shows a blank entry in the gap, and so runs out of numbers for the last mail slot.
        self.assertEqual(theirs.pop("slot:24"), (False, None))
        self.assertEqual(ours.pop("mailslot:2"), (False, None))
        self.assertEqual(ours, theirs)
        self.assertIn("ABC001L8 from mailslot:1", self.run_ok(*self.adtgw("move", "slot:25", "0")))

    def test_a_limit_on_the_count_of_a_request(self):
        self.begin("--slots", "600", "--tapes", "600")
        whole = self.assert_as_mtx(600)
        for quirks in (["count-limit=256"], ["count-limit=0", "report-limit=100"]):
            for quirk in quirks:
                self.library.do(f"quirk {quirk}")
            self.assertEqual(self.listing(), whole)

    def test_a_refused_option(self):
        self.begin("--quirk", "refuse-dbd", "--quirk", "refuse-dvcid")
        self.assertEqual(self.listing()["slot:18"], (True, "ABC018L8"))
        self.assertEqual(self.report()["warnings"], [])
        self.library.do("quirk refuse-dbd=0")
        self.library.do("quirk refuse-voltag")
        for sense in ("052400", "052600", "044400"):
            self.library.do(f"quirk refusal={sense}")
            self.assertEqual(self.assert_as_mtx()["slot:18"], (True, None))
            self.assertIn(f"barcodes, with {sense[:2]}/{sense[2:4]}", self.report()["warnings"][0])

    def test_a_loader_that_takes_only_an_exact_allocation_length(self):
        self.begin("--quirk", "exact-allocation")
        self.assert_same_load(3, 1, "ABC003L8", "from=1002 to=501")
        self.assertEqual(self.assert_as_mtx()["drive:1"], (True, "ABC003L8"))
        self.library.do("quirk refuse-voltag")
        self.assertEqual(self.listing()["drive:1"], (True, None))

    def assert_as_mtx_with_no_page(self):
        """mtx then knows of no mail slot, so it has no number for one."""
        self.assert_same_load(3, 1, "ABC003L8", "from=1002 to=501")
        ours = self.listing()
        self.assertEqual([ours.pop("mailslot:1"), ours.pop("mailslot:2")], [(False, None)] * 2)
        self.assertEqual(ours, mtx_listing(self.device.mtx("status"), SLOTS))
        self.assertEqual((len(ours), ours["drive:1"]), (SLOTS + 2, (True, "ABC003L8")))
        refused = self.run_to_end(*self.adtgw("move", "slot:1", "slot:25"))
        self.assertIn("it has slot:1 to slot:24", refused.log)
        self.assertIn("to mailslot:1", self.run_ok(*self.adtgw("move", "ABC001L8", "mailslot:1")))

    def test_a_library_with_no_page_of_addresses(self):
        self.begin("--quirk", "no-mode-pages")
        self.assert_as_mtx_with_no_page()
        whole = self.listing()
        for quirk in ("refuse-empty-range", "report-limit=5", "count-limit=3", "exact-allocation"):
            self.library.do(f"quirk {quirk}")
            self.assertEqual(self.listing(), whole, quirk)

    def test_a_changer_that_is_attached_to_a_drive(self):
        self.begin("--quirk", "attached", mode="passthrough")
        self.way = [self.bench.url]
        self.assert_as_mtx_with_no_page()
        self.assertEqual(self.library.count("command * cdb=a7"), 4)

    def test_conditions_are_named(self):
        self.begin("--model", "tl4000", "--cleaning-tape", "--quirk", "no-magazine=4096-4097",
                   "--quirk", "unreachable=4098")
        self.library.do("insert 16")
        self.assert_as_mtx()
        lines = self.run_ok(*self.adtgw("inventory")).splitlines()
        for line in ["slot:1           4096  (empty)  no magazine (3B/12)",
                     "slot:3           4098  ABC003L8  out of reach",
                     "slot:4           4099  ABC004L8",
                     "slot:24          4119  CLN001L1  cleaning tape (30/03)",
                     "mailslot:1         16  (no barcode)  no readable label (83/01)"]:
            self.assertIn(line, lines)
        self.assertEqual(self.elements()["slot:24"]["fault_code"], {"asc": 0x30, "ascq": 3})

    def test_a_library_that_is_busy_throughout_a_move_is_waited_for(self):
        self.begin("--quirk", "busy-moving")
        self.library.do("robot hold")
        move = self.start(*self.adtgw("move", "slot:1", "drive:0"))
        self.library.wait_for("motion")
        patient = self.start(*self.adtgw("inventory", "--timeout", "80"))
        hasty = self.run_to_end(*self.adtgw("inventory", "--timeout", "3"))
        self.assertEqual(hasty.status, 1)
        self.assertIn("3 s", hasty.log)
        patient.wait_for(" ... ")
        self.library.do("robot release")
        self.assertEqual((move.finish(), patient.finish()), (0, 0))
        self.assertIn("ABC001L8  from slot:1", patient.output)

    def test_a_scan_is_waited_for_and_an_open_door_is_not(self):
        self.begin("--quirk", "not-ready=020483")
        refused = self.run_to_end(*self.adtgw("inventory"))
        self.assertEqual(refused.status, 1)
        self.assertIn("a door is open", refused.log)
        self.library.do("quirk not-ready=020401")
        inventory = self.start(*self.adtgw("inventory"))
        inventory.wait_for("not ready yet")
        self.library.do("quirk not-ready=0")
        self.assertEqual(inventory.finish(), 0)
        self.assertIn("ABC018L8", inventory.output)

    def test_a_recovered_move_and_a_jam(self):
        self.begin("--quirk", "recovered-moves=1")
        self.run_ok(*self.adtgw("move", "slot:1", "drive:0"))
        self.library.do("quirk jams=1")
        jam = self.run_to_end(*self.adtgw("move", "slot:2", "drive:1"))
        self.assertEqual(jam.status, 1)
        self.assertIn("may be in the picker", jam.log)
        self.assertIn("from picker:0 to slot:2",
                      self.run_ok(*self.adtgw("move", "ABC002L8", "slot:2")))


if __name__ == "__main__":
    unittest.main()

"""Damage that the one-byte checksum cannot see: the same bit flipped twice in a frame."""

import time
import unittest

import rig
import stage
import wire
from initiator import move
from wire import DATA, REQUEST, RESPONSE, flip

FAILURE = bytes.fromhex("00 02 0012 70 00 04")  # how the Response of a failed move begins
FAILURE_SIZE = 22


class Line(stage.Stage):
    def setUp(self):
        super().setUp()
        self.prepare()
        self.wire = wire.lay(self)


class Passthrough(Line):
    mode = "passthrough"

    def test_a_failure_whose_status_becomes_good_is_no_success(self):
        self.open("verify_moves = no")  # so that only the Response can give it away
        for other in [0, *range(2, FAILURE_SIZE)]:
            self.do("quirk failed-moves=1")
            self.wire.harm(RESPONSE, FAILURE, lambda payload, _, at=other: flip(payload, 2, 1, at))
            self.assertRegex(self.a.run(move(1000, 500)), "^0B/08/", f"with byte {other}")
            self.a.wait_until_ready()
        self.assertEqual((self.wire.harmed, self.moves()), (FAILURE_SIZE - 1, []))

    def test_check_condition_without_sense_is_given_some(self):
        self.open()
        self.do("quirk failed-moves=1")
        self.wire.harm(RESPONSE, FAILURE, lambda *_: b"\0\2\0\0", mend_checksum=True)
        self.assertEqual(self.a.run(move(1000, 500)), "04/44/00")

    def test_damage_towards_the_library_shows_in_the_counters(self):
        self.open()
        before = self.bench.status()["libraries"][0]["link"]["counters"]["recoveries"]
        self.wire.harm(REQUEST, move(1000, 500), lambda payload, at: flip(payload, 1, at + 5))
        self.assertEqual((self.a.run(move(1000, 500)), self.moves()), ("good", [(1000, 500)]))
        counters = self.bench.status()["libraries"][0]["link"]["counters"]
        self.assertEqual(counters["bad_frames"], 0)
        self.assertGreater(counters["recoveries"], before)


class Hosted(Passthrough):
    """The same, and what only hosted mode checks or caches."""

    mode = "hosted"

    def test_a_move_that_becomes_another_is_an_error_and_every_host_is_told(self):
        self.open("status_lag = 1s")
        self.wire.harm(REQUEST, move(1000, 500),
                       lambda payload, at: flip(payload, 1, at + 5, at + 7))
        self.assertEqual((self.a.run(move(1000, 500)), self.moves()), ("0B/08/02", [(1001, 501)]))
        self.assertEqual([self.a.run(), self.b.run()], ["06/28/00", "06/28/00"])
        self.assertIn("check the cable", self.bench.gateway.wait_for("a move from 1000 to 500"))

    def test_a_success_whose_status_is_damaged_is_settled_by_the_elements(self):
        self.open()
        load = self.begin_move(self.a, 1000, 500)
        self.wire.harm(RESPONSE, bytes(4), lambda payload, _: flip(payload, 1, 0, 1))
        self.do("robot release")
        self.assertEqual((load.outcome(), self.wire.harmed), ("good", 1))
        self.assertEqual(self.library.count("command * cdb=a5"), 1)

    def check_healing(self, cdb, sound):
        def is_sound():
            time.sleep(0.25)  # second reads are made while hosts are quiet
            answer = self.a.start(cdb, read=4096)
            return answer.outcome() == "good" and sound in answer.data

        rig.wait_until(is_sound, "the cache to heal")
        self.assertEqual(self.wire.harmed, 1)

    def test_a_damaged_barcode_does_not_stay_in_the_cache(self):
        self.wire.harm(DATA, b"ABC001L8", lambda payload, at: flip(payload, 2, at + 4, at + 5))
        self.open("inventory_cache = yes")
        self.check_healing(bytes.fromhex("b8 12 03e8 0018 00 001000"), b"ABC001L8")

    def test_a_damaged_page_of_addresses_does_not_stay_in_the_cache(self):
        page = bytes.fromhex("1d 12 0001 0001 03e8 0018 000a 0002 01f4 0002")
        self.wire.harm(DATA, page, lambda payload, at: flip(payload, 1, at + 7, at + 15))
        self.open()
        self.check_healing(bytes.fromhex("1a 08 1d 00 ff"), page)


if __name__ == "__main__":
    unittest.main()

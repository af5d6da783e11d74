"""Seeded scripts of what hosts and an operator do to a library.

A step is a line: "a: load 3 0" runs mtx as host a, "operator: door open" is a control command of
adtsim's, and "rest" gives the inventory cache time to fill. A script follows the tapes roughly, so
that most of its moves are possible; some fail, and those must fail alike.
"""

import random

HOSTS = ("a", "b")
SLOTS = 12
TAPES = 7
DRIVES = 2
MAIL_SLOTS = 2
SIZE = ("--slots", SLOTS, "--tapes", TAPES, "--drives", DRIVES, "--mailslots", MAIL_SLOTS)


class Writer:
    """Elements go by mtx's numbers, from 1 with the mail slots last; and drives by "d0", "d1"."""

    def __init__(self, seed, addresses, silent_moves):
        self.random = random.Random(seed)
        self.first_slot, self.first_mail_slot, self.slots = addresses
        self.full = set(range(1, TAPES + 1))
        self.labels = (f"NEW{number:03}L8" for number in range(1000))
        self.actions = {self.look: 8, self.load_or_unload: 6, self.transfer: 3, self.blunder: 2,
                        self.use_mail_slot: 4, self.use_door: 3, self.pause: 1, self.fail: 2,
                        self.renumber: 1, self.rest: 4, self.carry: 3 * silent_moves}

    def host(self, arguments):
        return [f"{self.random.choice(HOSTS)}: {arguments}"]

    def pick(self, full, mail_slots=True):
        places = range(1, self.slots + 1 + MAIL_SLOTS * mail_slots)
        return self.random.choice([n for n in places if (n in self.full) == full] or places)

    def address(self, place):
        if place > self.slots:
            return self.first_mail_slot + place - self.slots - 1
        return self.first_slot + place - 1

    def moved(self, source, destination):
        self.full = self.full - {source} | {destination}

    def look(self):
        return self.host(self.random.choice(["status"] * 5 + [
            "nobarcode status", "altres status", "inquiry", "inventory"]))

    def load_or_unload(self):
        drive = self.random.randrange(DRIVES)
        if f"d{drive}" in self.full:
            place = self.pick(full=False)
            self.moved(f"d{drive}", place)
            return self.host(f"unload {place} {drive}")
        place = self.pick(full=True)
        self.moved(place, f"d{drive}")
        return self.host(f"load {place} {drive}")

    def transfer(self):
        source, destination = self.pick(full=True), self.pick(full=False)
        if self.random.random() < 0.25:
            return self.host(f"exchange {source} {self.pick(full=True)}")
        self.moved(source, destination)
        return self.host(f"transfer {source} {destination}")

    def blunder(self):
        return self.host(self.random.choice([
            f"load {self.pick(full=False)} 0", "position 2",
            f"transfer {self.pick(full=True)} {self.pick(full=True)}"]))

    def change(self, place):
        """The operator puts a tape in, takes one out, or swaps it for another."""
        steps = [f"operator: remove {self.address(place)}"] if place in self.full else []
        self.full.discard(place)
        if not steps or self.random.random() < 0.5:
            steps.append(f"operator: insert {self.address(place)} {next(self.labels)}")
            self.full.add(place)
        return steps

    def use_mail_slot(self):
        return self.change(self.slots + self.random.randint(1, MAIL_SLOTS))

    def use_door(self):
        meanwhile = self.look() if self.random.random() < 0.3 else []
        return ["operator: door open", *self.change(self.random.randint(1, self.slots)),
                *meanwhile, "operator: door close"]

    def pause(self):
        return ["operator: quirk not-ready=020485", *self.look(), "operator: quirk not-ready=0"]

    def fail(self):
        quirk = self.random.choice(["failed-moves=1", "recovered-moves=1", "busy=2"])
        return [f"operator: quirk {quirk}", *self.host(
            f"transfer {self.pick(full=True)} {self.pick(full=False)}")]

    def renumber(self):
        self.first_slot = self.random.choice([5000, 6000, 7000])
        return [f"operator: set slot-address {self.first_slot} attention"]

    def rest(self):
        return ["rest"]

    def carry(self):
        source, destination = self.pick(full=True), self.pick(full=False)
        self.moved(source, destination)
        return [f"operator: carry {self.address(source)} {self.address(destination)}"]


def write(seed, length, addresses, silent_moves=False):
    """`addresses` are those of the first slot and mail slot, and how many slots mtx counts."""
    writer = Writer(seed, addresses, silent_moves)
    steps = ["rest", "a: status"]
    while len(steps) < length:
        steps += writer.random.choices(*zip(*writer.actions.items()))[0]()
    return steps + [f"{host}: status" for host in HOSTS]

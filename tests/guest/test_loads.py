"""The real mtx lists, loads and unloads through LIO and tcmu-runner, in both modes, on each of
adtsim's models and with each habit of a slow library."""

import contextlib
import os
import select
import threading
import tty
import types
import unittest

import mtx_habits
import rig
from machine import TARGET, Machine, MachineCase, initiator

CONFIG = f"""
[library main]
port = /dev/ttyS1
frontend = lio
target = {TARGET}
mode = {{mode}}

[host a]
initiator = {initiator("a")}
"""


@contextlib.contextmanager
def cable(uart, path):
    """Joins the guest's UART to one library's pty, since QEMU cannot change its end of a line."""
    library = os.open(path, os.O_RDWR | os.O_NOCTTY)
    tty.setraw(library)
    unplugged, unplug = os.pipe()

    def carry():
        while unplugged not in (ready := select.select([uart, library, unplugged], [], [])[0]):
            for end in ready:
                os.write(library if end == uart else uart, os.read(end, 4096))

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield
    finally:
        os.close(unplug)
        thread.join()
        os.close(unplugged)
        os.close(library)


class Loads(mtx_habits.MtxChecks, MachineCase, rig.Case):
    @classmethod
    def setUpClass(cls):
        cls.uart, guest_end = os.openpty()
        for end in cls.uart, guest_end:
            cls.addClassCleanup(os.close, end)
        tty.setraw(guest_end)
        line = types.SimpleNamespace(port=os.ttyname(guest_end))
        cls.machine = cls.enterClassContext(Machine(line))
        cls.machine.configure(CONFIG.format(mode="hosted"))
        for service in "runner", "daemon", "lio":
            cls.machine.start_service(service)

    def check(self, case, mode):
        machine = self.machine
        library = self.start_library(*case.flags)
        self.enterContext(cable(self.uart, library.port))
        machine.reload(CONFIG.format(mode=mode))
        library.wait_for("answer")
        machine.wait_for_links()
        machine.log_in("a")
        self.addCleanup(machine.log_out, "a")
        self.check_load_and_unload(case, library, machine.changer("a").mtx)


for each_mode in "hosted", "passthrough":
    for each in mtx_habits.CASES:
        setattr(Loads, each.test_name.replace("test", f"test_{each_mode}", 1),
                lambda self, case=each, mode=each_mode: self.check(case, mode))

if __name__ == "__main__":
    unittest.main()

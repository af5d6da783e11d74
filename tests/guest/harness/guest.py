"""A throwaway Debian guest under QEMU's software emulation.

    with Guest(serial=pty_of_adtsim) as guest:
        guest.install(built_program, "/usr/local/bin")
        print(guest.run("uname -r").text)
"""

import base64
import collections
import itertools
import json
import os
import queue
import shlex
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import guest_image

# Seconds. It only ends a hung test, so it is far above what a busy machine needs.
PATIENCE = 300


@dataclass
class Result:
    status: int
    stdout: bytes
    stderr: bytes

    @property
    def text(self):
        """Standard output, and then standard error."""
        return (self.stdout + self.stderr).decode(errors="replace")


class Job:
    """A command that is running in the guest."""

    def __init__(self, guest, command, answers):
        self._guest, self._command, self._answers = guest, command, answers

    @property
    def running(self):
        return self._answers.empty()

    def wait(self, check=True, timeout=PATIENCE):
        """Its Result. With `check`, an exit status other than 0 fails the test."""
        try:
            answer = self._answers.get(timeout=timeout)
        except queue.Empty:
            answer = None
        if answer is None:
            raise AssertionError(f"no end to `{self._command}`\n{self._guest.console()}")
        result = Result(answer["status"], base64.b64decode(answer["stdout"]),
                        base64.b64decode(answer["stderr"]))
        if check and result.status != 0:
            raise AssertionError(f"`{self._command}` ended with {result.status}:\n{result.text}")
        return result


class Guest:
    """Boots at once, on a disk whose changes last until close(). It has no way out to any network.

    serial: a terminal of this machine, which becomes the far end of the guest's /dev/ttyS1.
    second_serial: the same for /dev/ttyS2.
    systemd: boot systemd. Otherwise nothing runs but the agent, which is much quicker.
    """

    def __init__(self, serial=None, second_serial=None, systemd=False):
        image = guest_image.image()
        self._folder = Path(tempfile.mkdtemp(prefix="adtgw-guest-"))
        (self._folder / "shared").mkdir()
        shutil.copy(Path(__file__).with_name("agent.py"), self._folder / "shared")
        self._disk = f"file={image / 'root.img'},snapshot=on"
        if systemd:
            # Its disk must outlast QEMU, for reboot().
            subprocess.run(["cp", "--sparse=always", image / "root.img", self._folder], check=True)
            self._disk = "file=root.img,cache=unsafe"
        self._machine = image, (serial, second_serial), systemd
        self._ids = itertools.count()
        self._power_on()
        try:
            self._await_boot()
        except BaseException:
            self.close()
            raise

    def _power_on(self):
        self._answers = collections.defaultdict(queue.Queue, boot=queue.Queue())
        self._channel, far_end = socket.socketpair()
        with far_end:
            self._qemu = subprocess.Popen(
                self._command_line(far_end.fileno()),
                cwd=self._folder, pass_fds=[far_end.fileno()], stdin=subprocess.DEVNULL,
                env=dict(os.environ, TMPDIR=str(self._folder)))
        self._receiver = threading.Thread(target=self._receive, daemon=True)
        self._receiver.start()

    def _power_off(self):
        self._qemu.kill()
        self._qemu.wait()
        self._receiver.join()
        self._channel.close()

    def _command_line(self, channel):
        image, terminals, systemd = self._machine
        kernel = "root=/dev/vda rw console=ttyS0 loglevel=4 fsck.mode=skip mitigations=off"
        kernel += " cryptomgr.notests no_timer_check"
        if not systemd:
            kernel += " init=/usr/local/sbin/guest-init"
        uarts = []
        for number, terminal in enumerate(terminals):
            far_end = f"serial,path={os.path.realpath(terminal)}" if terminal else "null"
            uarts += ["-chardev", f"{far_end},id=uart{number}", "-serial", f"chardev:uart{number}"]
        return [
            # QEMU must not outlive a test that is killed.
            "setpriv", "--pdeathsig", "KILL",
            "qemu-system-x86_64", "-accel", "tcg", "-m", "1024", "-nodefaults", "-display", "none",
            "-kernel", image / "vmlinuz", "-initrd", image / "initrd.img", "-append", kernel,
            "-drive", f"{self._disk},format=raw,if=virtio", "-no-reboot",
            "-virtfs", "local,path=shared,mount_tag=shared,security_model=none,readonly=on",
            "-serial", "file:console", *uarts,
            "-chardev", f"socket,id=agent,fd={channel}", "-device", "virtio-serial",
            "-device", "virtserialport,chardev=agent", "-device", "virtio-rng"]

    def _receive(self):
        with self._channel.makefile("rb") as lines:
            for line in lines:
                answer = json.loads(line)
                self._answers[answer["id"]].put(answer)
        for waiting in list(self._answers.values()):
            waiting.put(None)

    def _await_boot(self):
        try:
            if self._answers["boot"].get(timeout=2 * PATIENCE):
                return
        except queue.Empty:
            pass
        raise AssertionError(f"the guest did not boot\n{self.console()}")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        self._power_off()
        shutil.rmtree(self._folder)

    def console(self):
        """The end of what the kernel and init have printed."""
        log = self._folder / "console"
        return log.read_text(errors="replace")[-6000:] if log.exists() else ""

    def start(self, command, stdin=b""):
        """Starts a shell command as root, and returns its Job."""
        request = {"id": next(self._ids), "command": command,
                   "stdin": base64.b64encode(stdin).decode()}
        job = Job(self, command, self._answers[request["id"]])
        self._channel.sendall(json.dumps(request).encode() + b"\n")
        return job

    def run(self, command, stdin=b"", check=True, timeout=PATIENCE):
        return self.start(command, stdin).wait(check, timeout)

    def wait_for(self, command, timeout=PATIENCE):
        """Repeats a command until it succeeds, and returns that Result."""
        deadline = time.monotonic() + timeout
        while True:
            result = self.run(command, check=time.monotonic() > deadline, timeout=timeout)
            if result.status == 0:
                return result
            time.sleep(0.2)

    def write(self, path, text):
        self.run(f"cat >{shlex.quote(path)}", stdin=text.encode())

    def add_initiator(self, interface, name):
        """Makes an open-iscsi interface that logs in as `name`. Debian 12 keeps them in the first
        of these folders, and 13 in the second."""
        self.run("mkdir -p {0} {1} && tee {0}/{2} >{1}/{2}".format(
                     "/etc/iscsi/ifaces", "/var/lib/iscsi/ifaces", interface),
                 stdin=f"iface.transport_name = tcp\niface.initiatorname = {name}\n".encode())

    def install(self, file, folder):
        """Copies a file of this machine into a folder of the guest."""
        name = Path(shutil.copy(file, self._folder / "shared")).name
        self.run(f"install -D -t {shlex.quote(folder)} /shared/{shlex.quote(name)}")

    def reboot(self):
        """A clean shutdown through systemd. Returns once the agent is back."""
        self.start("systemctl reboot")
        # Under emulation, a new QEMU boots far sooner than one that has reset.
        try:
            self._qemu.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            raise RuntimeError(f"the guest did not shut down\n{self.console()}") from None
        self._power_off()
        self._power_on()
        self._await_boot()

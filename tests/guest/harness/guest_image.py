"""Builds and caches the guest: Debian's own kernel and packages, from this machine's apt sources.

Run it to build ahead of time; it prints the folder that holds vmlinuz, initrd.img and root.img.
"""

import fcntl
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PACKAGES = """
    linux-image-amd64 initramfs-tools zstd kmod udev mount iproute2 procps python3
    systemd systemd-sysv dbus adduser curl
    tcmu-runner targetcli-fb open-iscsi mtx sg3-utils lsscsi libiscsi-bin
    libinih1 libisal2 libiscsi7 libjansson4 libmicrohttpd12 libnettle8 libserialport0 libuv1
    bacula-director bacula-director-sqlite3 dbconfig-sqlite3 bacula-sd bacula-fd bacula-console
    tgt mt-st
""".split()

# An initial RAM disk with only the root disk's drivers unpacks quickly under emulation.
SMALL_INITRD = (
    'mkdir -p "$1/etc/initramfs-tools/conf.d" "$1/usr/share/initramfs-tools/modules.d" && '
    'printf "MODULES=list\\nRESUME=none\\nFSTYPE=none\\n" >"$1/etc/initramfs-tools/conf.d/guest" && '
    'printf "virtio_pci\\nvirtio_blk\\next4\\n" >"$1/usr/share/initramfs-tools/modules.d/guest"'
)
MAKE_DISK = (
    "mkdir root && tar -C root --numeric-owner -xpf root.tar && "
    "cp -L root/vmlinuz root/initrd.img . && mke2fs -q -t ext4 -d root root.img 3G && "
    "rm -rf root root.tar"
)
CUSTOMIZE = Path(__file__).with_name("customize.sh")
SOURCE_DIR = Path(__file__).resolve().parents[3]
# The guest runs programs that were built here, so it is of this machine's release.
CODENAME = platform.freedesktop_os_release()["VERSION_CODENAME"]


def build(folder):
    print("Building the guest image; this takes a few minutes, once ...", file=sys.stderr)
    with tempfile.TemporaryDirectory() as public:
        # Without root, hooks run as another user, who may not be able to enter the checkout.
        os.chmod(public, 0o755)
        hook = shutil.copy(CUSTOMIZE, public)
        os.chmod(hook, 0o755)
        with open(folder / "root.tar", "wb") as archive:
            subprocess.run(
                [SOURCE_DIR / "scripts/bootstrap", CODENAME, "-", "--format=tar",
                 "--include=" + ",".join(PACKAGES), "--setup-hook=" + SMALL_INITRD,
                 "--customize-hook=" + hook], check=True, stdout=archive)
    # fakeroot keeps owners and device nodes from the archive to the disk.
    as_root = [] if os.geteuid() == 0 else ["fakeroot"]
    subprocess.run([*as_root, "sh", "-c", MAKE_DISK], check=True, cwd=folder,
                   env=dict(os.environ, PATH="/usr/sbin:/usr/bin:/sbin:/bin"))


def cached(name, make):
    """A folder that make(folder) fills once for this release of Debian. Of several callers, one
    makes it and the others wait."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "adtgw"
    folder = cache / f"{name}-{CODENAME}"
    cache.mkdir(parents=True, exist_ok=True)
    with open(f"{folder}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            draft = Path(f"{folder}.draft")
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            make(draft)
            draft.rename(folder)
    return folder


def image():
    recipe = "\n".join([*PACKAGES, SMALL_INITRD, MAKE_DISK, CUSTOMIZE.read_text()])
    return cached("guest-" + hashlib.sha256(recipe.encode()).hexdigest()[:16], build)


if __name__ == "__main__":
    print(image())

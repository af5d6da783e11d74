"""Builds and caches the guest: Debian's own kernel and packages, from this machine's apt sources.

Run it to build ahead of time; it prints the folder that holds vmlinuz, initrd.img and root.img.
"""

import fcntl
import hashlib
import os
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


def debian_sources():
    """This machine's apt sources that Debian itself publishes, as lines of a sources.list."""
    listing = subprocess.run(
        ["apt-get", "indextargets", "--format", "$(REPO_URI) $(RELEASE) $(COMPONENT)",
         "Created-By: Packages", "Origin: Debian", "Component: main"],
        check=True, capture_output=True, text=True).stdout
    sources = sorted({f"deb {line}" for line in listing.splitlines()})
    if not sources:
        raise RuntimeError("apt knows no Debian source to build the guest from; run apt-get update")
    return sources


def build(folder):
    print("Building the guest image; this takes a few minutes, once ...", file=sys.stderr)
    environment = dict(os.environ, PATH="/usr/sbin:/usr/bin:/sbin:/bin")
    with tempfile.TemporaryDirectory() as public:
        # Without root, hooks run as another user, who may not be able to enter the checkout.
        os.chmod(public, 0o755)
        hook = shutil.copy(CUSTOMIZE, public)
        os.chmod(hook, 0o755)
        with open(folder / "root.tar", "wb") as archive:
            subprocess.run(
                ["mmdebstrap", "--variant=apt", "--format=tar", "--include=" + ",".join(PACKAGES),
                 *(f"--aptopt={line}" for line in apt_network_settings()),
                 "--setup-hook=" + SMALL_INITRD, "--customize-hook=" + hook,
                 "", "-", *debian_sources()],
                check=True, env=environment, stdin=subprocess.DEVNULL, stdout=archive)
    # fakeroot keeps owners and device nodes from the archive to the disk.
    as_root = [] if os.geteuid() == 0 else ["fakeroot"]
    subprocess.run([*as_root, "sh", "-c", MAKE_DISK], check=True, env=environment, cwd=folder)


def apt_network_settings():
    """How this machine's apt reaches its sources: proxies, and which dates it accepts."""
    dump = subprocess.run(
        ["apt-config", "dump", "--no-empty", "Acquire::http", "Acquire::https",
         "Acquire::Check-Date", "Acquire::Check-Valid-Until"],
        check=True, capture_output=True, text=True).stdout
    return dump.splitlines()


def image():
    """The cached image's folder. Of several callers, one builds it and the others wait."""
    recipe = "\n".join([*PACKAGES, SMALL_INITRD, MAKE_DISK, CUSTOMIZE.read_text()])
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "adtgw"
    folder = cache / ("guest-" + hashlib.sha256(recipe.encode()).hexdigest()[:16])
    if folder.exists():
        return folder
    cache.mkdir(parents=True, exist_ok=True)
    with open(cache / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            draft = cache / "draft"
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            build(draft)
            draft.rename(folder)
    return folder


if __name__ == "__main__":
    print(image())

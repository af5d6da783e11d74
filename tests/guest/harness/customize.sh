#!/bin/sh
# customize.sh ROOT: the guest's own settings. mmdebstrap runs this once the packages are in.
set -eu
root=$1

echo guest >"$root/etc/hostname"
printf '127.0.0.1 localhost guest\n::1 localhost\n' >"$root/etc/hosts"
echo '/dev/vda / ext4 defaults 0 0' >"$root/etc/fstab"

# The agent comes from the shared folder, so that changing it needs no new image.
cat >"$root/usr/local/sbin/guest-agent" <<'END'
#!/bin/sh
set -e
modprobe -a virtio_console 9pnet_virtio 9p
mkdir -p /shared
mount -t 9p -o trans=virtio,version=9p2000.L,msize=262144,ro shared /shared
exec python3 -I /shared/agent.py
END

cat >"$root/usr/local/sbin/guest-init" <<'END'
#!/bin/sh
export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin
ip link set lo up
guest-agent &
while wait; do sleep 86400; done
END
chmod 755 "$root/usr/local/sbin/guest-agent" "$root/usr/local/sbin/guest-init"

cat >"$root/etc/systemd/system/guest-agent.service" <<'END'
[Service]
ExecStart=/usr/local/sbin/guest-agent
StandardOutput=journal+console

[Install]
WantedBy=multi-user.target
END
chroot "$root" systemctl enable guest-agent
chroot "$root" systemctl disable bacula-director bacula-sd bacula-fd exim4 tgt
# Housekeeping only steals time from an emulated processor, and the console needs no login.
chroot "$root" systemctl mask apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer \
    e2scrub_all.timer e2scrub_reap.service fstrim.timer serial-getty@ttyS0.service getty.target

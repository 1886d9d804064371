#!/bin/bash
# Usage: system.sh ROOT PARTUUID. Turns plain Debian with meterd unpacked into the board's system.
set -euo pipefail
umask 022
root=$1 partition=$2
image=$(dirname "$0")/..
inside() { env -i QEMU_CPU="$QEMU_CPU" PATH=/usr/sbin:/usr/bin chroot "$root" "$@"; }

tar -c -C "$image/system" --owner=0 --group=0 --mode=u=rwX,go=rX --exclude=__pycache__ . |
    tar -x -C "$root" --no-overwrite-dir
install -m 644 "$image/../systemd/meterd.service" "$root/etc/systemd/system/"
ln -s /opt/meterd/current/bin/meterd "$root/usr/local/bin/meterd"
mkdir -p "$root"/{data,var/lib/meterd,var/log/journal}
date --utc +%FT%TZ >"$root/etc/meterd-image"

kernel=$(ls "$root/usr/lib/modules")
tree=allwinner/sun50i-h5-nanopi-neo2.dtb
install -D -m 644 "$root/usr/lib/linux-image-$kernel/$tree" "$root/boot/dtbs/$tree"
"$image/stages/device_tree.sh" "$root/boot/dtbs/$tree"
rm -rf "$root/usr/lib/linux-image-$kernel" "$root/usr/lib/modules/$kernel/dtb"

# The console is the one that the device tree names. The system is never written, so never checked.
mkdir "$root/boot/extlinux"
cat >"$root/boot/extlinux/extlinux.conf" <<END
default meterd
label meterd
    linux /boot/vmlinuz-$kernel
    initrd /boot/initrd.img-$kernel
    fdtdir /boot/dtbs/
    append root=PARTUUID=$partition ro rootwait fsck.mode=skip init=/usr/lib/meterd-image/init panic=10 quiet
END

mount -t proc proc "$root/proc"
trap 'umount "$root/proc"' EXIT
inside useradd --system --user-group --groups dialout,i2c --no-create-home \
    --home-dir /var/lib/meterd --shell /usr/sbin/nologin meterd
inside systemctl --quiet enable systemd-networkd systemd-resolved \
    meterd meterd-identity meterd-settings meterd-host-key
inside systemctl --quiet disable mosquitto nftables systemd-networkd-wait-online
inside systemctl --quiet mask apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer \
    e2scrub_all.timer e2scrub_reap.service sshd-keygen.service
# It is for virtual machines, and fails where there is no vsock.
mkdir -p "$root/etc/systemd/system-generators"
ln -s /dev/null "$root/etc/systemd/system-generators/systemd-ssh-generator"

# What the build left of its own machine, and what each board must make for itself.
echo meterd >"$root/etc/hostname"
ln -sf ../run/systemd/resolve/stub-resolv.conf "$root/etc/resolv.conf"
rm -f "$root"/etc/{machine-id,.resolv.conf.systemd-resolved.bak} "$root"/var/lib/dbus/machine-id \
    "$root"/var/lib/systemd/{random-seed,credential.secret}
find "$root/var/log" "$root/var/cache" "$root/var/lib/apt/lists" -type f -delete

# Nothing would rotate these. The journal has every login.
ln -s /dev/null "$root/var/log/btmp"
ln -s /dev/null "$root/var/log/wtmp"

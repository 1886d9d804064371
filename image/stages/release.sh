#!/bin/bash
# Usage: release.sh DEBIAN_TAR BUNDLE TAR. Installs the bundle as a board would, and keeps the result.
set -euo pipefail
debian=$1 bundle=$2 tar=$3
root=$(mktemp -d "$tar.XXXXXX")
trap 'rm -rf "$root"' EXIT

tar -xf "$debian" -C "$root" --numeric-owner --exclude=./boot --exclude=./usr/lib/modules
cp "$bundle" "$root/tmp/bundle.pyz"
env -i QEMU_CPU="$QEMU_CPU" PATH=/usr/sbin:/usr/bin chroot "$root" python3 /tmp/bundle.pyz
ln -s "$(chroot "$root" find /opt/meterd/releases -mindepth 1 -maxdepth 1)" "$root/opt/meterd/current"
tar -cf "$tar" -C "$root" --numeric-owner ./opt/meterd

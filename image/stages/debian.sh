#!/bin/bash
# Usage: debian.sh TAR. Installs Debian and packages.txt for arm64: the slow stage.
set -euo pipefail
tar=$1
here=$(dirname "$0")
mirror=${DEBIAN_MIRROR:-http://deb.debian.org/debian}
security=${DEBIAN_SECURITY_MIRROR:-http://deb.debian.org/debian-security}

# INITRD=No keeps the kernel's package from building the initramfs, which takes minutes under
# emulation and would be done again by a trigger. The hook builds it once.
# shellcheck disable=SC2016 # mmdebstrap gives each hook the root as $1
INITRD=No mmdebstrap --mode=root --variant=apt --architectures=arm64 --format=tar \
    --keyring=/usr/share/keyrings/debian-archive-keyring.gpg \
    --include="$(grep '^[a-z]' "$here/../packages.txt" | paste -sd,)" \
    --dpkgopt='path-exclude=/usr/share/man/*' \
    --dpkgopt='path-exclude=/usr/share/locale/*' \
    --dpkgopt='path-exclude=/usr/share/doc/*' \
    --dpkgopt='path-include=/usr/share/doc/*/copyright' \
    --customize-hook='printf "RESUME=none\nFSTYPE=ext4\n" > "$1/etc/initramfs-tools/conf.d/board"' \
    --customize-hook='chroot "$1" sh -c "update-initramfs -c -k \$(ls /usr/lib/modules)"' \
    --customize-hook='rm -f "$1"/etc/ssh/ssh_host_* "$1/etc/apt/sources.list"' \
    trixie "$tar.part" \
    "deb $mirror trixie main" \
    "deb $mirror trixie-updates main" \
    "deb $security trixie-security main"
mv "$tar.part" "$tar"

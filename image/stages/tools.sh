#!/bin/bash
# Installs whichever is missing of the Debian packages that build and test the image.
set -euo pipefail
packages=(
    arch-test debian-archive-keyring mmdebstrap qemu-user-static
    device-tree-compiler dosfstools e2fsprogs fdisk mtools python3 xz-utils
    openssh-client qemu-system-arm u-boot-qemu
)

if ! command -v apt-get >/dev/null; then
    echo "The image is built on Debian 12 or later. Use a virtual machine that runs it." >&2
    exit 1
fi
missing=()
for package in "${packages[@]}"; do
    [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>&1) == installed ]] ||
        missing+=("$package")
done
if ((${#missing[@]})); then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

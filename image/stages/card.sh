#!/bin/bash
# Usage: card.sh DEBIAN_TAR RELEASE_TAR IMAGE PACKAGE_LIST. Lays out the card, without loop devices.
set -euo pipefail
debian=$1 release=$2 card=$3 package_list=$4
image=$(dirname "$0")/..
scratch=$(mktemp -d "$card.XXXXXX")
trap 'rm -rf "$scratch"' EXIT
root=$scratch/root

# In MiB. The table is an MBR because a GPT would overlap U-Boot.
settings_at=4 settings_size=28
system_at=32 system_size=1280
spare_at=$((system_at + system_size))
data_at=$((spare_at + system_size)) data_size=256
disk_id=6d657472

mkdir -m 755 "$root"
tar -xf "$debian" -C "$root" --numeric-owner --xattrs --xattrs-include='*'
tar -xf "$release" -C "$root" --numeric-owner
"$image/stages/system.sh" "$root" "$disk_id-02"
python3 "$image/licences.py" "$root" >"$package_list"

rm -f "$card"
truncate --size $((data_at + data_size))M "$card"
sfdisk --quiet "$card" <<END
label: dos
label-id: 0x$disk_id
start=${settings_at}MiB, size=${settings_size}MiB, type=e
start=${system_at}MiB, size=${system_size}MiB, type=83, bootable
start=${spare_at}MiB, size=${system_size}MiB, type=da
start=${data_at}MiB, size=${data_size}MiB, type=83
END

place() { dd if="$1" of="$card" bs=64K seek="$2" oflag=seek_bytes conv=notrunc,sparse status=none; }

place "$root/usr/lib/u-boot/nanopi_neo2/u-boot-sunxi-with-spl.bin" 8K
rm -r "$root/usr/lib/u-boot"

mkfs.vfat -C -F 16 -n METERD -h $((settings_at * 2048)) "$scratch/settings" \
    $((settings_size * 1024)) >/dev/null
mcopy -t -i "$scratch/settings" "$image"/settings/* ::
place "$scratch/settings" ${settings_at}M

mke2fs -q -F -t ext4 -O ^has_journal -m 0 -L meterd-system -d "$root" \
    -E offset=$((system_at << 20)),nodiscard "$card" ${system_size}M

# Blocks, inodes and the journal are sized for the card that it will fill.
mke2fs -q -F -t ext4 -b 4096 -i 32768 -J size=32 -m 1 -e panic -L meterd-data \
    -E offset=$((data_at << 20)),nodiscard "$card" ${data_size}M

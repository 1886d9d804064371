#!/bin/bash
# Usage: emulated.sh COMMAND... Runs it where arm64 programs can run, with mounts of its own.
set -euo pipefail
if [[ ${1:-} != --inside ]]; then
    exec unshare --mount "$0" --inside "$@"
fi
shift

formats=/proc/sys/fs/binfmt_misc
if [[ $(uname -m) != aarch64 ]]; then
    [[ -e $formats/register ]] || mount -t binfmt_misc binfmt_misc "$formats"
    [[ -e $formats/qemu-aarch64 ]] ||
        grep '^:' /usr/lib/binfmt.d/qemu-aarch64.conf >"$formats/register"
fi
# Four times as fast as QEMU's default, which emulates pointer authentication.
QEMU_CPU=cortex-a53 exec "$@"

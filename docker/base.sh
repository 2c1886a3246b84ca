#!/bin/sh
# Makes a base image from Debian's packages, for a machine that cannot pull one.
# Usage, as root: docker/base.sh [IMAGE [SUITE [MIRROR]]]
set -eu
image=${1:-fermloop-base}
root=$(mktemp -d)
# A failed debootstrap may leave /proc or /dev mounted in there.
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"
debootstrap --variant=minbase --include=python3,python3-venv "${2:-bookworm}" "$root" ${3:+"$3"}
rm -rf "$root"/var/cache/apt/* "$root"/var/lib/apt/lists/*
rm -rf "$root"/usr/share/info "$root"/usr/share/locale "$root"/usr/share/man
tar -C "$root" -c . | docker import --change 'ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin' - "$image"

#!/usr/bin/env bash
# Installs the committed code from a wheel and from a git URL, each into a new environment, and runs the main
# job from another folder. For the wheel, the installation and the home folder are then mounted read-only.
# It downloads the dependencies and needs root for the mounts:
#
#   sudo tests/cluster/install.sh
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone --quiet "$root" source
mkdir home

install() {
    "${PYTHON:-python3}" -m venv "$1"
    "$1/bin/pip" install --quiet --constraint source/constraints.txt "$2"
    mkdir "$1-run"
}

"${PYTHON:-python3}" -m pip wheel --quiet --no-deps --wheel-dir dist ./source
install wheel dist/recycle-*.whl
install git "git+file://$work/source"
commit=$(git -C source rev-parse HEAD)
rm -rf source

unshare --mount sh -ec "
    for folder in wheel home; do mount --bind \$folder \$folder; mount -o remount,ro,bind \$folder; done
    cd wheel-run && HOME=$work/home ../wheel/bin/python -m recycle.sweep +experiment=beta"
echo "ok: the main job runs from a read-only wheel"

(cd git-run && ../git/bin/python -m recycle.sweep +experiment=beta)
grep -q "$commit" git-run/outputs/beta/provenance.json
cmp {wheel,git}-run/outputs/beta/suppliers.parquet
echo "ok: the main job runs from a git URL, records its commit and gives the same numbers"

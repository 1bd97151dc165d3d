#!/usr/bin/env bash
# Builds the Python package from its source distribution, and tests it outside the checkout.
# Arguments go to pip, for example -C cmake.define.DIFFGRID_WERROR=ON.
set -euo pipefail
cd "$(dirname "$0")/../.."
source cmake/packages.sh
install_packages g++ python3-{dev,venv,numpy,scipy,pytest,torch,meshio,nibabel}
tests=$PWD/tests/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Debian's PyTorch is a tenth of the size of the one that pip would fetch.
/usr/bin/python3 -m venv --system-site-packages "$scratch"
"$scratch/bin/pip" install -q --upgrade pip build
"$scratch/bin/python" -m build --sdist --outdir "$scratch" examples/python >/dev/null
cd "$scratch"
bin/pip install -q "$@" diffgrid-*.tar.gz
bin/python -B -m pytest -q -p no:cacheprovider "$tests"

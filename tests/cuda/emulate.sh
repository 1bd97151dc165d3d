#!/usr/bin/env bash
# Runs the device code of a built CMake target on the CPU, through the PTX translator ptxrun.
# It checks for races, and runs blocks and threads in a shuffled order.
# Usage: emulate.sh PTXRUN BUILD_FOLDER TARGET [ARGUMENT...]
set -euo pipefail
program=$2/bin/$3-emulated
"$1" link "$2" "$3" -o "$program"
PTXRUN_CHECK=1 PTXRUN_SHUFFLE=1 exec "$program" "${@:4}"

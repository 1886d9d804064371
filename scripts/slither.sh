#!/usr/bin/env bash
# Runs Slither on contracts/src, and fails on any finding.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
cd "$root/contracts"

input=$(mktemp --suffix .json)
trap 'rm -f "$input"' EXIT
sources=$(for path in src/*.sol; do printf ',"%s":{"urls":["%s"]}' "$path" "$path"; done)
echo "{\"language\":\"Solidity\",\"sources\":{${sources#,}}}" >"$input"

# The timestamp detector flags every deadline. The shortest lasts minutes, and the nodes refuse a
# block from the future.
"$root/.tools/slither/bin/slither" "$input" --compile-force-framework solc-json \
  --solc "$PWD/solc.mjs" --filter-paths node_modules --exclude timestamp --fail-pedantic "$@"

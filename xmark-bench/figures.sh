#!/usr/bin/env bash
# Takes all the figures of docs/benchmark.md, each from one run of xmark-bench.
#
#   xmark-bench/figures.sh OUT_DIR [DATA_DIR [QUERY_DIR]]
#
# DATA_DIR holds auction-F.xml and updates-F.xqu for F = 0.01, 0.1 and 1, plain or as .xz, and QUERY_DIR holds q01.xq
# to q20.xq and any other views. Without them, generated data and the built-in queries are used.
# OUT_DIR gets NAME.md and NAME.json for each step, figures.md with all tables, and cost.svg.
#
# ONLY="race fresh" runs those steps alone. BENCH names a binary that is built already, with xqview beside it. HUGE is
# the largest factor. The steps http and cluster need wrk, nginx and nats-server.
set -euo pipefail

out=${1:?usage: figures.sh OUT_DIR [DATA_DIR [QUERY_DIR]]}
data=${2:-}
huge=${HUGE:-10}
queries=()
if [[ -n ${3:-} ]]; then queries=(--queries "$3"); fi
mkdir -p "$out"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if [[ -z ${BENCH:-} ]]; then
  root=$(dirname "$0")/..
  cargo build --release --manifest-path "$root/Cargo.toml" -p xqview -p xqview-xmark-bench --features dataflow
  BENCH=${CARGO_TARGET_DIR:-$root/target}/release/xmark-bench
fi
XQVIEW=$(dirname "$BENCH")/xqview

# Prints the path of a data file, unpacked if need be.
unpacked() {
  if [[ -f $data/$1 ]]; then echo "$data/$1"; else xz -dc "$data/$1.xz" >"$scratch/$1" && echo "$scratch/$1"; fi
}

# Sets the array `chosen` to the options for the data of one factor.
choose() {
  chosen=(--factor "$1")
  if [[ -n $data ]]; then
    document=$(unpacked "auction-$1.xml")
    updates=$(unpacked "updates-$1.xqu")
    chosen=(--doc "$document" --updates "$updates")
  fi
}
choose 0.01
small=("${chosen[@]}")
choose 0.1
medium=("${chosen[@]}")
choose 1
large=("${chosen[@]}")

status=0
: >"$out/figures.md"
step() {
  local name=$1 start=$SECONDS
  shift
  if [[ -z ${ONLY:-} || " $ONLY " == *" $name "* ]]; then
    "$BENCH" "$@" --json "$out/$name.json" | tee "$out/$name.md" || status=1
    echo "$name took $((SECONDS - start)) s" >&2
  fi
  if [[ -f $out/$name.md ]]; then cat "$out/$name.md" >>"$out/figures.md"; fi
}

step race race "${queries[@]}" --views linear "${small[@]}" "${medium[@]}" "${large[@]}" --factor "$huge" \
  --seconds 6 --chart "$out/cost.svg"
step simple race "${queries[@]}" --views simple "${large[@]}" --seconds 6
step dataflow dataflow "${queries[@]}" "${large[@]}"
step load load "${large[@]}"
step versions versions "${large[@]}"
step annotations annotations "${queries[@]}" --views xmark "${large[@]}"
if [[ -n ${3:-} ]] && compgen -G "$3/path-*.xq" >/dev/null; then
  step paths annotations "${queries[@]}" --views 'path-*' "${medium[@]}"
fi
step views views "${queries[@]}" "${large[@]}"
step scaling scaling "${queries[@]}" "${medium[@]}" "${large[@]}" --factor "$huge"
step fresh fresh "${queries[@]}" --views xmark "${medium[@]}" "${large[@]}" --seconds 0.4 --limit 5
step deltas deltas "${queries[@]}" "${small[@]}" "${medium[@]}" --seconds 1
step instances instances "${large[@]}"
step store store "${queries[@]}" --views xmark "${large[@]}"
step writes store "${queries[@]}" --views linear "${large[@]}" --runs 1
step triggers triggers "${queries[@]}" --views simple "${medium[@]}" "${large[@]}"
step messages messages
step closure closure
step http http --xqview "$XQVIEW"
step cluster cluster --xqview "$XQVIEW" "${queries[@]}" --views simple "${medium[@]}"
step memory memory "${queries[@]}" --views xmark
exit $status

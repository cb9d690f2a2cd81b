#!/usr/bin/env bash
# Several processes on this machine, joined as hosts would be, each with one CPU device.
#   launch/processes.sh 2 burgers runs/burgers --config.seeds=4
set -euo pipefail
workdir=${3:?usage: processes.sh COUNT CONFIG WORKDIR [FLAG...]}
export JAX_PLATFORMS=cpu JAX_NUM_CPU_DEVICES=1

pids=()
for ((process = 0; process < $1; process++)); do
  glt train --config="$2" --workdir="$workdir" "${@:4}" \
    --coordinator="127.0.0.1:${PORT:-29500}" --processes="$1" --process="$process" &
  pids+=($!)
done
trap 'kill "${pids[@]}" 2>/dev/null; wait; exit 143' INT TERM
status=0
for pid in "${pids[@]}"; do wait "$pid" || status=$?; done
exit "$status"

#!/usr/bin/env bash
# A sweep as a SLURM job array, on a shared file system. The indices must run from 0 without gaps.
#   sbatch --array=0-19 --cpus-per-task=5 --time=24:00:00 \
#     launch/slurm_sweep.sh sweeps/table1 runs/table1
#SBATCH --job-name=glt-sweep
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:TERM@120
set -euo pipefail
workdir=${2:?usage: sbatch --array=0-N slurm_sweep.sh CONFIG WORKDIR [FLAG...]}
exec glt sweep --config="$1" --workdir="$workdir" "${@:3}" \
  --task="${SLURM_ARRAY_TASK_ID:?submit with --array}" --tasks="$SLURM_ARRAY_TASK_COUNT"

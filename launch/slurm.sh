#!/usr/bin/env bash
# Seeds across the tasks of a SLURM job. JAX gives each task one GPU, so ask for as many of each.
#   sbatch --nodes=2 --ntasks-per-node=4 --gpus-per-node=4 --time=4:00:00 \
#     launch/slurm.sh paper/kdv runs/kdv --config.seeds=32
# A pre-empted job is queued again and resumes. One that ran out of time resumes if submitted again.
#SBATCH --job-name=glt
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=TERM@120
set -euo pipefail
workdir=${2:?usage: sbatch slurm.sh CONFIG WORKDIR [FLAG...]}
exec srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
  glt train --distributed --config="$1" --workdir="$workdir" "${@:3}"

#!/bin/bash
#SBATCH --job-name=sme-shard
#SBATCH --cpus-per-task=1
#SBATCH --time=4:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# One task of the array: sbatch --array=0-3 shard.sbatch 4 DIR verify ARGUMENT...
# A shard appears whole or not at all, so a task may be killed and run again.
set -euo pipefail

count=$1 dir=$2 verb=$3 index=$SLURM_ARRAY_TASK_ID
shift 3
exec sme "$verb" --shard "$index/$count" --output "$dir/shard-$index.json" \
	--workers "${SLURM_CPUS_PER_TASK:-1}" "$@"

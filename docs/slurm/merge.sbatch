#!/bin/bash
#SBATCH --job-name=sme-merge
#SBATCH --time=0:20:00
#SBATCH --requeue
#SBATCH --open-mode=append
# Merges the shards in a folder into result.txt, result.json and report.html there.
# It also runs without Slurm: bash merge.sbatch DIR
set -euo pipefail
cd -- "$1"

# merge FILE FLAG... keeps the output unless sme refuses: 1 and 3 are verdicts.
merge() {
	local status=0
	sme merge shard-*.json "${@:2}" >"$1.partial" || status=$?
	case $status in
	0 | 1 | 3) mv "$1.partial" "$1" ;;
	*) rm "$1.partial" && exit "$status" ;;
	esac
}
merge result.json --format json
merge result.txt --report report.html

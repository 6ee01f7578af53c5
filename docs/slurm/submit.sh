#!/bin/bash
# Submits a run of sme as a job array of N shards, and a job that merges them.
# Prints the two job numbers. The shards, logs and results go in the new folder DIR.
set -euo pipefail

if [[ $# -lt 4 || ! $1 =~ ^[1-9][0-9]*$ || ! $3 =~ ^(verify|simulate)$ ]]; then
	echo "usage: $0 N DIR verify|simulate ARGUMENT..." >&2
	exit 2
fi
count=$1 dir=$2 scripts=$(dirname -- "$0")
shift 2
[[ $dir == /* ]] || dir=$PWD/$dir
if [[ $dir == *[%\\]* ]]; then
	echo "$0: Slurm would read the % or \\ in $dir as a pattern; choose another folder" >&2
	exit 2
fi
if [[ -e $dir ]]; then
	echo "$0: $dir exists; choose a new folder" >&2
	exit 2
fi
sme "$1" --shard "0/$count" --dry-run "${@:2}" </dev/null

# If Slurm rejects either job, nothing is left behind, so the same command can be tried again.
mkdir -- "$dir"
array=
undo() {
	[[ -z $array ]] || scancel "$array"
	rmdir -- "$dir"
}
trap undo EXIT

# --parsable prints JOB or JOB;CLUSTER. The array is held until the merge is accepted too.
array=$(sbatch --parsable --hold --array="0-$((count - 1))" --output="$dir/shard-%a.log" \
	"$scripts/shard.sbatch" "$count" "$dir" "$@")
array=${array%%;*}
# With afterany the merge also runs after a failed task, and names the missing shard.
merge=$(sbatch --parsable --dependency="afterany:$array" --output="$dir/merge.log" \
	"$scripts/merge.sbatch" "$dir")
trap - EXIT
scontrol release "$array"
echo "$array ${merge%%;*}"

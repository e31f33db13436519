#!/usr/bin/env bash
# The job itself: runs a striate command, and returns to the queue when that stops early with its work saved.
# usage: sbatch [SBATCH OPTION...] jobs/striate.sbatch COMMAND [ARGUMENT...]
#SBATCH --job-name=striate
#SBATCH --output=striate-%j.log
#SBATCH --open-mode=append
#SBATCH --signal=USR1@120
#SBATCH --requeue
set -o pipefail

# SLURM runs a copy of this file, so its folder comes from the submitting script or from the job's record.
if [[ -z ${STRIATE_JOBS:-} ]]; then
    STRIATE_JOBS=$(scontrol show job "${SLURM_JOB_ID:?submit this with sbatch or jobs/submit}" |
        sed -n 's|^ *Command=\(.*\)/striate\.sbatch.*|\1|p' | head -n 1)
fi
# shellcheck source=jobs/site.sh
source "${STRIATE_SITE:-$STRIATE_JOBS/site.sh}" || exit 2
set_up_job || exit

extra=()
if [[ ${1:-} == --study ]]; then
    extra=(--shard "$SLURM_ARRAY_TASK_ID/$3" --out "$2/shard-$SLURM_ARRAY_TASK_ID")
    shift 3
fi

job=$SLURM_JOB_ID
[[ -z ${SLURM_ARRAY_JOB_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

# The signal reaches only ranks that srun started, so the program also watches the clock.
left=$(squeue --noheader --jobs="$job" --format=%L)
if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
    t=("${BASH_REMATCH[@]}")
    left=$((((10#${t[2]:-0} * 24 + 10#${t[4]:-0}) * 60 + 10#${t[5]}) * 60 + 10#${t[6]}))
    extra+=(--max-wall "$((left > 2 * WARNING_SECONDS ? left - WARNING_SECONDS : left / 2 + 1))s")
fi

restarts=${SLURM_RESTART_COUNT:-0}
echo "== $(date '+%F %T'): job $job, attempt $((restarts + 1))"
"${LAUNCHER[@]}" "$STRIATE" "${1:?name a striate command}" "${extra[@]}" "${@:2}" &
launcher=$!
trap 'kill -USR1 "$launcher"; interrupted=1' USR1
interrupted=1
while ((interrupted)); do
    interrupted=0
    wait "$launcher"
    code=$?
done
trap '' USR1

if ((code == 75 && restarts < MOST_REQUEUES)); then
    echo "== the work is saved; returning to the queue"
    # SLURM ends this shell. Were it to exit first, the job would count as finished.
    scontrol requeue "$job" && sleep 60
elif ((code == 75)); then
    echo "== the work is saved, but MOST_REQUEUES is $MOST_REQUEUES; submit the same command to go on"
fi
exit "$code"

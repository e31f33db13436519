#!/usr/bin/env bash
# The job itself: runs a striate command, and returns to the queue when that stops early or crashes.
# usage: sbatch [SBATCH OPTION...] jobs/striate.sbatch COMMAND [ARGUMENT...]
#SBATCH --job-name=striate
#SBATCH --output=striate-%j.log
#SBATCH --open-mode=append
#SBATCH --signal=USR1@120
#SBATCH --requeue
set -o pipefail

while [[ ${1:-} == --with ]]; do
    export "${2:?}"
    shift 2
done

# SLURM runs a copy of this file, so its folder comes from the submitting script or from the job's record.
if [[ -z ${STRIATE_JOBS:-} ]]; then
    STRIATE_JOBS=$(scontrol show job "${SLURM_JOB_ID:?submit this with sbatch or jobs/submit}" |
        sed -n 's|^ *Command=\(.*\)/striate\.sbatch.*|\1|p' | head -n 1)
fi
site=${STRIATE_SITE:-$STRIATE_JOBS/site.sh}
MOST_CRASHES=3
# shellcheck source=jobs/site.sh
source "$site" || exit 2
set_up_job || exit

# The ranks get what set_up_job has loaded, even after --export=NONE. When one of them has ended, srun gives the
# others this many seconds: they would otherwise wait for a dead rank until the time limit.
export SLURM_EXPORT_ENV=ALL SLURM_WAIT=${SLURM_WAIT:-10}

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

arguments=("${1:?name a striate command}" "${extra[@]}" "${@:2}")

out=striate-$1
for ((i = 1; i < ${#arguments[@]}; i++)); do
    case ${arguments[i]} in
    --) break ;;
    --out) out=${arguments[i + 1]:-} ;;
    --out=*) out=${arguments[i]#--out=} ;;
    esac
done
crashes=$out/.striate-crashes-$job

# Runs the ranks, and sets `code`. This shell outlasts a signal, so that they have their time to save.
launch() {
    local launcher interrupted=1
    "${LAUNCHER[@]}" "$STRIATE" "${arguments[@]}" &
    launcher=$!
    trap 'kill -USR1 "$launcher"; interrupted=1' USR1
    trap 'kill -USR1 "$launcher"; interrupted=1 terminated=1' TERM
    while ((interrupted)); do
        interrupted=0
        wait "$launcher"
        code=$?
    done
    trap '' USR1
    trap - TERM
}

summary() {
    cat -- "$out/summary.json" 2>/dev/null
}

# A launcher that kills the last ranks as they leave gives their signal as its code. So a summary that this attempt
# wrote has the last word. Sets `outcome`, and corrects `code`.
judge() {
    local before=$1 after status
    after=$(summary)
    status=$(sed -n 's/^  "status": "\(.*\)",$/\1/p' <<<"$after")
    outcome=ended
    if [[ $after && $after != "$before" ]]; then
        case $status in
        stopped) outcome=stopped code=75 ;;
        done) grep -q '^    "skipped": [1-9]' <<<"$after" && code=1 || code=0 ;;
        *) code=1 ;;
        esac
    elif ((code == 75)); then
        outcome=stopped
    elif ((code > 2)) || [[ $code == 1 && $status != "done" ]]; then
        outcome=crashed
    fi
}

# SLURM ends this shell. Were it to exit first, the job would count as finished.
requeue() {
    echo "== $1; returning to the queue"
    scontrol requeue "$job" && sleep 60
}

restarts=${SLURM_RESTART_COUNT:-0} terminated=0
echo "== $(date '+%F %T'): job $job, attempt $((restarts + 1)), with $site"
before=$(summary)
launch
judge "$before"

# A job that SLURM is ending has been cancelled, or is on its way back to the queue already.
state=$(squeue --noheader --jobs="$job" --format=%T)
if ((terminated)) || [[ ${state:-RUNNING} != RUNNING ]]; then
    exit "$code"
fi

if [[ $outcome == stopped ]] && ((restarts < MOST_REQUEUES)); then
    requeue "the work is saved"
elif [[ $outcome == stopped ]]; then
    echo "== the work is saved, but MOST_REQUEUES is $MOST_REQUEUES; submit the same command to go on"
elif [[ $outcome == crashed ]]; then
    mkdir -p -- "$out" && echo "attempt $((restarts + 1)) ended with code $code" >>"$crashes"
    if [[ -f $crashes ]] && (($(wc -l <"$crashes") <= MOST_CRASHES)); then
        requeue "the run crashed with code $code"
    else
        echo "== the run crashed with code $code, and MOST_CRASHES is $MOST_CRASHES; what it had saved is kept"
    fi
fi
rm -f -- "$crashes"
exit "$code"

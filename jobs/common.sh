# shellcheck shell=bash
# What the scripts that submit jobs share.

STRIATE_JOBS=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
STRIATE_SITE=$(realpath "${STRIATE_SITE:-$STRIATE_JOBS/site.sh}")
export STRIATE_JOBS STRIATE_SITE
# These reach the job as arguments, since --export=NONE keeps the environment from it.
settings=(--with "STRIATE_JOBS=$STRIATE_JOBS" --with "STRIATE_SITE=$STRIATE_SITE" --with "STRIATE=${STRIATE:-}")
# shellcheck source=jobs/site.sh
source "$STRIATE_SITE"

# Prints the comment at the top of the calling script, and stops.
usage() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" >&2
    exit 2
}

# Parts the arguments at the first -- into `scheduling` and `arguments`.
split_arguments() {
    scheduling=()
    while (($#)) && [[ $1 != -- ]]; do
        scheduling+=("$1")
        shift
    done
    (($# > 1)) || usage
    arguments=("${@:2}")
}

# queue SBATCH OPTION... -- JOB ARGUMENT...: submits striate.sbatch, and prints the job's number.
queue() {
    local scheduling arguments answer
    split_arguments "$@"
    if ! command -v sbatch >/dev/null; then
        echo "$0: this submits to SLURM, and there is no sbatch here; run the striate command itself instead" >&2
        exit 2
    fi
    answer=$(sbatch --parsable --signal="USR1@$WARNING_SECONDS" "${SBATCH_OPTIONS[@]}" "${scheduling[@]}" \
        "$STRIATE_JOBS/striate.sbatch" "${settings[@]}" "${arguments[@]}") || exit
    echo "${answer%%;*}"
}

# SLURM reads % in a log's name as a pattern, and drops backslashes, so such logs go to the working folder.
log_folder() {
    if [[ $1 == *\\* ]]; then
        echo .
    else
        echo "${1//%/%%}/logs"
    fi
}

# try_out COMMAND [OPTION...]: a mistake in `arguments` shows here, on one rank, and not after a wait in the queue.
try_out() {
    local word own=()
    for word in "${arguments[@]}"; do
        [[ $word != -- ]] || break
        if [[ $word =~ ^--(out|shard|ranks|plan-ranks)(=|$) ]]; then
            echo "$0: leave out ${word%%=*}, which the job sets" >&2
            exit 2
        fi
        own+=("$word")
    done
    (set_up_job && "$STRIATE" "$@" --dry-run "${own[@]}" --ranks-per-image 1 >/dev/null) || exit
}

# single COMMAND FOLDER [SBATCH OPTION...] -- ARGUMENT...: one job, for a command that has no shards.
single() {
    local command=$1 folder=${2:-} scheduling arguments job
    [[ $folder && $folder != -* ]] || usage
    split_arguments "${@:3}"
    try_out "$command"
    mkdir -p -- "$folder/logs"
    folder=$(realpath -- "$folder")
    job=$(queue --job-name="striate-$command" --output="$(log_folder "$folder")/job.log" "${scheduling[@]}" \
        -- "$command" --out "$folder/run" "${arguments[@]}") || exit
    echo "Job $job runs $command in $folder/run"
}

# queue_merge SBATCH OPTION... -- JOB ARGUMENT...: the same as one task, without the options that make a job wide.
queue_merge() {
    local scheduling arguments kept=()
    split_arguments "$@"
    set -- "${SBATCH_OPTIONS[@]}" "${scheduling[@]}"
    while (($#)); do
        case $1 in
        -a | --array | -w | --nodelist | -F | --nodefile | --ntasks-per-node) shift ;;
        -a* | --array=* | -w* | --nodelist=* | -F* | --nodefile=* | --ntasks-per-node=*) ;;
        *) kept+=("$1") ;;
        esac
        shift
    done
    local SBATCH_OPTIONS=()
    queue "${kept[@]}" --nodes=1 --ntasks=1 -- "${arguments[@]}"
}

# study COMMAND FOLDER SHARDS [SBATCH OPTION...] -- ARGUMENT...: a job array, and a merge that waits for it.
study() {
    local command=$1 folder=${2:-} shards=${3:-} parts=() scheduling arguments i array merge logs
    [[ $shards =~ ^[1-9][0-9]*$ ]] || usage
    split_arguments "${@:4}"
    try_out "$command" --shard "0/$shards"
    mkdir -p -- "$folder/logs"
    folder=$(realpath -- "$folder")
    logs=$(log_folder "$folder")
    for ((i = 0; i < shards; i++)); do
        parts+=("$folder/shard-$i")
    done
    array=$(queue --job-name="striate-$command" --output="$logs/shard-%a.log" --array="0-$((shards - 1))" \
        "${scheduling[@]}" -- --study "$folder" "$shards" "$command" "${arguments[@]}") || exit
    if ! merge=$(queue_merge --job-name=striate-merge --output="$logs/merge.log" "${scheduling[@]}" \
        --dependency="afterany:$array" -- report "${parts[@]}" --out "$folder/merged" --overwrite); then
        echo "$0: job $array runs the shards, but their merge was not queued; when they are done, run:" >&2
        printf '  striate report %q/shard-* --out %q/merged\n' "$folder" "$folder" >&2
        exit 1
    fi
    echo "Job $array runs $shards shards, and job $merge then merges them into $folder/merged"
}

# shellcheck shell=bash disable=SC2034
# All that depends on the cluster. Edit this file, or name a copy of it in STRIATE_SITE.

# For every job. Options given to a script come after these, and win.
SBATCH_OPTIONS=(
    # --account=my-project
    # --partition=compute
    # --time=12:00:00
)

# Starts the ranks. With MPICH use (srun --mpi=pmi2), and where `srun --mpi=list` has neither, (mpirun).
LAUNCHER=(srun --mpi=pmix)

# The program: a checkout's own, or the one that was installed with these scripts, or the one on the path.
for candidate in "$STRIATE_JOBS/../build/striate" "$STRIATE_JOBS/../../../bin/striate" striate; do
    [[ -x $candidate ]] && break
done
STRIATE=${STRIATE:-$candidate}

# How many seconds before the time limit a job saves, and how many times it then returns to the queue.
WARNING_SECONDS=120
MOST_REQUEUES=20

# How many times a job returns to the queue after a rank has died.
MOST_CRASHES=3

# Runs at the start of each job.
set_up_job() {
    : # module load openmpi petsc
}

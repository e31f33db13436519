#include "run/memory_forecast.h"

#include "partition/memory.h"
#include "run/launch.h"

/* The code and buffers of the libraries that write results and draw the report. */
static const double USED_LATER = 12e6;

PetscErrorCode memory_room_find(const run *r, memory_room *room)
{
    MPI_Comm machine;
    PetscCallMPI(MPI_Comm_split_type(r->comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
    const PetscBool is_planned = option_given(&r->options, "--plan-ranks");
    const int sharing =
        is_planned ? PetscMin(comm_planned_size(r->comm), launch_usable_cores()) : comm_size(machine);
    double numbers[] = {-memory_available() / sharing, sharing};
    PetscCallMPI(MPI_Comm_free(&machine));
    PetscCall(comm_max(r->comm, numbers, 2));
    *room = (memory_room){-numbers[0], is_planned ? 0 : (int)numbers[1]};
    return PETSC_SUCCESS;
}

/* What the libraries take at the start differs much between installations, so that part is measured. */
double memory_beside_work(const run *r)
{
    const double joining = 2.5e6, messages = 2.5e6, each_peer = 0.15e6, most_peers = 64;
    const int ranks = comm_planned_size(r->comm);
    double bytes = r->bytes_at_start + USED_LATER;
    if (ranks > 1)
        bytes += messages + each_peer * fmin(ranks, most_peers) + (comm_size(r->comm) == 1 ? joining : 0);
    return bytes;
}

void memory_print(const run *r, memory_room room, double work_bytes)
{
    const double for_the_heap = 1.05;

    /* Some commands train before they plan, and this run has then met that peak itself. */
    const double work = fmax(work_bytes, memory_peak() - r->bytes_at_start - 0.5 * USED_LATER);
    const double each = memory_beside_work(r) + for_the_heap * work, advised = 1.1 * each / 0x1p20;
    printf("memory per rank  %s (%.0f bytes)%s\n", memory_text(each).text, each,
           room.neighbours && work_bytes > room.rank_bytes ? ", which is more than is free here" : "");
    if (room.neighbours)
        printf("for SLURM        --mem=%.0fM with %d rank%s a node, or", ceil(advised * room.neighbours),
               room.neighbours, text_plural(room.neighbours));
    else
        printf("for SLURM        --ntasks=%d", comm_planned_size(r->comm));
    printf(" --mem-per-cpu=%.0fM (a tenth to spare)\n", ceil(advised));
}

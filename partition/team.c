#include "partition/team.h"

#include "partition/memory.h"

struct work_queue {
    team team;
    ptrdiff_t items, taken;
    MPI_Win window;
};

PetscErrorCode team_create(MPI_Comm world, int count, team *result)
{
    const int rank = comm_rank(world);
    *result =
        (team){.world = world, .index = (int)((ptrdiff_t)rank * count / comm_size(world)), .count = count};
    PetscCallMPI(MPI_Comm_split(world, result->index, rank, &result->comm));
    return PETSC_SUCCESS;
}

PetscErrorCode team_destroy(team *t)
{
    PetscCallMPI(MPI_Comm_free(&t->comm));
    return PETSC_SUCCESS;
}

int team_choose_count(int ranks, ptrdiff_t items, double item_bytes, double rank_bytes)
{
    const double speed_on_doubling = 1.8;
    int best = 1;
    double least = INFINITY;
    for (int count = 1; count <= ranks && count <= items; count++) {
        const int smallest_team = ranks / count;
        if (count > 1 && item_bytes / smallest_team > rank_bytes)
            break;
        const double time = ceil((double)items / count) / pow(speed_on_doubling, log2(smallest_team));
        if (time <= least) {
            least = time;
            best = count;
        }
    }
    return best;
}

static PetscErrorCode open_window(work_queue *queue)
{
    MPI_Comm comm;
    int64_t *counter = NULL;
    PetscCallMPI(MPI_Comm_dup(queue->team.world, &comm));
    PetscCallMPI(MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN));
    const PetscBool keeper = (PetscBool)(comm_rank(comm) == 0);
    const MPI_Aint bytes = keeper ? sizeof *counter : 0;
    /* Other windows may answer only when the keeper next calls MPI, which can be a whole image later. */
    MPI_Comm machine;
    PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
    int opened = comm_size(machine) == comm_size(comm) &&
                 MPI_Win_allocate_shared(bytes, sizeof *counter, MPI_INFO_NULL, comm, &counter,
                                         &queue->window) == MPI_SUCCESS;
    PetscCallMPI(MPI_Comm_free(&machine));
    if (!opened)
        opened = MPI_Win_allocate(bytes, sizeof *counter, MPI_INFO_NULL, comm, &counter, &queue->window) ==
                 MPI_SUCCESS;
    if (opened && keeper) {
        PetscCallMPI(MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, queue->window));
        *counter = queue->team.count;
        PetscCallMPI(MPI_Win_unlock(0, queue->window));
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &opened, 1, MPI_INT, MPI_LAND, comm));
    if (!opened)
        queue->window = MPI_WIN_NULL;
    PetscCallMPI(MPI_Comm_free(&comm));
    return PETSC_SUCCESS;
}

PetscErrorCode work_queue_create(const team *t, ptrdiff_t items, work_queue **result)
{
    PetscBool in_turn = PETSC_FALSE;
    PetscCall(PetscOptionsGetBool(NULL, NULL, "-striate_static_queue", &in_turn, NULL));
    PetscCall(memory_allocate(sizeof **result, result));
    **result = (work_queue){.team = *t, .items = items, .window = MPI_WIN_NULL};
    if (in_turn || t->count == 1 || items <= t->count)
        return PETSC_SUCCESS;
    return open_window(*result);
}

PetscErrorCode work_queue_destroy(work_queue *queue)
{
    if (queue->window != MPI_WIN_NULL)
        PetscCallMPI(MPI_Win_free(&queue->window));
    memory_release(queue);
    return PETSC_SUCCESS;
}

PetscErrorCode work_queue_next(work_queue *queue, ptrdiff_t *item)
{
    int64_t next = queue->taken * queue->team.count + queue->team.index;
    if (queue->window != MPI_WIN_NULL && queue->taken > 0) {
        if (comm_rank(queue->team.comm) == 0) {
            const int64_t one = 1;
            PetscCallMPI(MPI_Win_lock(MPI_LOCK_SHARED, 0, 0, queue->window));
            PetscCallMPI(MPI_Fetch_and_op(&one, &next, MPI_INT64_T, 0, 0, MPI_SUM, queue->window));
            PetscCallMPI(MPI_Win_unlock(0, queue->window));
        }
        PetscCallMPI(MPI_Bcast(&next, 1, MPI_INT64_T, 0, queue->team.comm));
    }
    queue->taken++;
    if (next < queue->items)
        *item = (ptrdiff_t)next;
    else
        *item = -1;
    return PETSC_SUCCESS;
}

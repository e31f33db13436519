/* MPI's one-sided calls would serve, but most networks answer them only when the rank that keeps the counter
 * next calls MPI, which can be a whole image later. */
#include "partition/work_queue.h"

#include "partition/memory.h"
#include "partition/tickets.h"

#include <stdatomic.h>

struct work_queue {
    team team;
    queue_kind kind;
    ptrdiff_t items, taken;

    MPI_Win window;
    atomic_ptrdiff_t *counter;

    tickets tickets;
    ptrdiff_t ticket, next, end; /* the last ticket that this team drew, and what is left of its items */
};

static PetscErrorCode open_counter(work_queue *queue, MPI_Comm machine, PetscBool *opened)
{
    const PetscBool is_keeper = (PetscBool)(comm_rank(machine) == 0);
    MPI_Aint bytes = is_keeper ? sizeof *queue->counter : 0;
    int unit;
    PetscCallMPI(MPI_Comm_set_errhandler(machine, MPI_ERRORS_RETURN));
    int all = MPI_Win_allocate_shared(bytes, 1, MPI_INFO_NULL, machine, (void *)&queue->counter,
                                      &queue->window) == MPI_SUCCESS &&
              MPI_Win_shared_query(queue->window, 0, &bytes, &unit, (void *)&queue->counter) == MPI_SUCCESS;
    if (all && is_keeper)
        atomic_store(queue->counter, queue->team.count);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_LAND, machine));
    *opened = (PetscBool)all;
    return PETSC_SUCCESS;
}

static PetscErrorCode open_best_kind(work_queue *queue, const char *folder)
{
    MPI_Comm world = queue->team.world, machine;
    PetscBool opened = PETSC_FALSE;
    PetscCallMPI(MPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
    if (comm_size(machine) == comm_size(world))
        PetscCall(open_counter(queue, machine, &opened));
    PetscCallMPI(MPI_Comm_free(&machine));
    if (opened) {
        queue->kind = QUEUE_MEMORY;
        return PETSC_SUCCESS;
    }
    PetscCall(tickets_open(&queue->team, folder, &queue->tickets, &opened));
    queue->kind = opened ? QUEUE_FILES : QUEUE_TURNS;
    return PETSC_SUCCESS;
}

PetscErrorCode work_queue_create(const team *t, ptrdiff_t items, const char *folder, work_queue **result)
{
    PetscBool in_turn = PETSC_FALSE;
    PetscCall(PetscOptionsGetBool(NULL, NULL, "-striate_static_queue", &in_turn, NULL));
    PetscCall(memory_allocate(sizeof **result, result));
    **result = (work_queue){.team = *t, .items = items, .ticket = -1, .next = t->count, .end = t->count};
    if (comm_rank(t->world) == 0)
        tickets_remove(folder);
    if (t->count == 1 || items <= t->count)
        return PETSC_SUCCESS;
    (*result)->kind = QUEUE_TURNS;
    return in_turn ? PETSC_SUCCESS : open_best_kind(*result, folder);
}

PetscErrorCode work_queue_destroy(work_queue *queue)
{
    if (queue->kind == QUEUE_MEMORY)
        PetscCallMPI(MPI_Win_free(&queue->window));
    if (queue->kind == QUEUE_FILES)
        PetscCall(tickets_close(&queue->tickets));
    memory_release(queue);
    return PETSC_SUCCESS;
}

queue_kind work_queue_kind(const work_queue *queue)
{
    return queue->kind;
}

/* To spare the file server, a ticket is good for several items while many are left. */
static PetscErrorCode take_by_ticket(work_queue *queue, ptrdiff_t *item)
{
    const ptrdiff_t turns_left = 64;
    ptrdiff_t drawn = queue->ticket;
    if (queue->next == queue->end)
        PetscCall(tickets_draw(&queue->tickets, queue->ticket, &drawn));
    for (; queue->ticket < drawn; queue->ticket++) {
        queue->next = queue->end;
        queue->end += PetscMax(1, (queue->items - queue->next) / (turns_left * queue->team.count));
    }
    *item = queue->next++;
    return PETSC_SUCCESS;
}

/* On the team's first rank. */
static PetscErrorCode take(work_queue *queue, ptrdiff_t *item)
{
    if (queue->kind == QUEUE_FILES)
        return take_by_ticket(queue, item);
    *item = atomic_fetch_add(queue->counter, 1);
    return PETSC_SUCCESS;
}

PetscErrorCode work_queue_next(work_queue *queue, ptrdiff_t *item)
{
    *item = queue->taken * queue->team.count + queue->team.index;
    if (queue->taken > 0 && (queue->kind == QUEUE_MEMORY || queue->kind == QUEUE_FILES)) {
        CALL_ON_FIRST(queue->team.comm, take(queue, item));
        PetscCallMPI(MPI_Bcast(item, sizeof *item, MPI_BYTE, 0, queue->team.comm));
    }
    queue->taken++;
    if (*item >= queue->items)
        *item = -1;
    return PETSC_SUCCESS;
}

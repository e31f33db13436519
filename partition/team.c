#include "partition/team.h"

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

int team_choose_count(int ranks, ptrdiff_t items, int least_size)
{
    const double speed_on_doubling = 1.8;
    int best = 1;
    double least = INFINITY;
    for (int count = 1; count <= ranks && count <= items; count++) {
        const int smallest_team = ranks / count;
        if (count > 1 && smallest_team < least_size)
            break;
        const double time = ceil((double)items / count) / pow(speed_on_doubling, log2(smallest_team));
        if (time <= least) {
            least = time;
            best = count;
        }
    }
    return best;
}

#include "partition/layout.h"

#include "partition/memory.h"

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "Striate needs a PETSc built for real numbers in double precision"
#endif

layout layout_empty(MPI_Comm comm, int channels)
{
    return (layout){.comm = comm, .channels = channels};
}

void layout_add(layout *shape, const char *name, int planes, ptrdiff_t rows, ptrdiff_t columns)
{
    layout_group *group = &shape->group[shape->groups++];
    *group = (layout_group){.planes = planes,
                            .rows = rows,
                            .columns = columns,
                            .own = slab_of(rows, comm_size(shape->comm), comm_rank(shape->comm)),
                            .offset = shape->channel_size,
                            .global_offset = shape->global_channel_size};
    snprintf(group->name, sizeof group->name, "%s", name);
    shape->channel_size += planes * layout_plane_size(group);
    shape->global_channel_size += planes * rows * columns;
}

layout layout_image(MPI_Comm comm, int channels, ptrdiff_t rows, ptrdiff_t columns)
{
    layout shape = layout_empty(comm, channels);
    layout_add(&shape, "", 1, rows, columns);
    return shape;
}

layout layout_rows_of_image(MPI_Comm comm, int channels, ptrdiff_t rows, ptrdiff_t columns, slab own)
{
    layout shape = layout_image(comm, channels, rows, columns);
    shape.group[0].own = own;
    shape.channel_size = own.count * columns;
    return shape;
}

layout layout_one_channel(const layout *shape)
{
    layout one = *shape;
    one.channels = 1;
    return one;
}

PetscBool layout_equal(const layout *a, const layout *b)
{
    if (a->channels != b->channels || a->groups != b->groups)
        return PETSC_FALSE;
    for (int g = 0; g < a->groups; g++) {
        const layout_group *x = &a->group[g], *y = &b->group[g];
        if (x->planes != y->planes || x->rows != y->rows || x->columns != y->columns)
            return PETSC_FALSE;
    }
    return PETSC_TRUE;
}

ptrdiff_t layout_most_rows(const layout *shape, int group)
{
    return slab_block(shape->group[group].rows, comm_planned_size(shape->comm));
}

double layout_most_of_channel(const layout *shape)
{
    ptrdiff_t values = 0;
    for (int g = 0; g < shape->groups; g++)
        values += shape->group[g].planes * layout_most_rows(shape, g) * shape->group[g].columns;
    return (double)values;
}

double layout_most(const layout *shape)
{
    return shape->channels * layout_most_of_channel(shape);
}

slab layout_rows_near(const layout_group *group, boundary edges, ptrdiff_t radius)
{
    const slab own = group->own;
    if (own.count == 0)
        return own;
    if (edges == BOUNDARY_PERIODIC)
        return (slab){own.first - radius, own.count + 2 * radius};

    /* A mirrored row lies no farther from the slab than the place that it stands for. */
    const ptrdiff_t first = PetscMax(0, own.first - radius);
    return (slab){first, PetscMin(group->rows, own.first + own.count + radius) - first};
}

int layout_pieces(const layout *shape)
{
    int planes = 0;
    for (int g = 0; g < shape->groups; g++)
        planes += shape->group[g].planes;
    return shape->channels * planes;
}

layout_piece layout_piece_at(const layout *shape, int index)
{
    layout_piece piece = {.plane = index};
    while (piece.plane >= shape->group[piece.group].planes) {
        piece.plane -= shape->group[piece.group].planes;
        if (++piece.group == shape->groups) {
            piece.group = 0;
            piece.channel++;
        }
    }
    const layout_group *group = &shape->group[piece.group];
    piece.size = layout_plane_size(group);
    piece.offset = piece.channel * shape->channel_size + group->offset + piece.plane * piece.size;
    piece.global_offset = piece.channel * shape->global_channel_size + group->global_offset +
                          (piece.plane * group->rows + group->own.first) * group->columns;
    return piece;
}

void layout_to_global(const layout *shape, const double *local, double *whole)
{
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        memcpy(whole + piece.global_offset, local + piece.offset, piece.size * sizeof *local);
    }
}

void layout_from_global(const layout *shape, const double *whole, double *local)
{
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        memcpy(local + piece.offset, whole + piece.global_offset, piece.size * sizeof *local);
    }
}

/* From 3.23 on, PETSc passes the address of the pointer. */
static PetscErrorCode release_storage(void *storage)
{
    memory_release(PETSC_VERSION_LT(3, 23, 0) ? storage : *(void **)storage);
    return PETSC_SUCCESS;
}

PetscErrorCode layout_check(const layout *shape)
{
    CHECK_INPUT(layout_global_size(shape) <= PETSC_MAX_INT,
                "this size needs a vector of %td values, more than this PETSc can index; build Striate "
                "against a PETSc with 64-bit indices (./run build --64-bit)",
                layout_global_size(shape));
    return PETSC_SUCCESS;
}

PetscErrorCode layout_vector(const layout *shape, Vec *result)
{
    double *storage;
    PetscContainer owner;
    PetscCall(layout_check(shape));
    PetscCall(memory_allocate(layout_size(shape) * sizeof *storage, &storage));
    PetscCall(VecCreateMPIWithArray(shape->comm, 1, (PetscInt)layout_size(shape),
                                    (PetscInt)layout_global_size(shape), storage, result));
    PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &owner));
    PetscCall(PetscContainerSetPointer(owner, storage));
#if PETSC_VERSION_LT(3, 23, 0)
    PetscCall(PetscContainerSetUserDestroy(owner, release_storage));
#else
    PetscCall(PetscContainerSetCtxDestroy(owner, (PetscCtxDestroyFn *)release_storage));
#endif
    PetscCall(PetscObjectCompose((PetscObject)*result, "striate storage", (PetscObject)owner));
    return PetscContainerDestroy(&owner);
}

PetscErrorCode vector_largest_difference(Vec a, Vec b, double *difference)
{
    const double *x, *y;
    PetscInt size;
    double worst = 0, sum = 0;
    PetscCall(VecGetLocalSize(a, &size));
    PetscCall(VecGetArrayRead(a, &x));
    PetscCall(VecGetArrayRead(b, &y));
#pragma omp simd reduction(max : worst) reduction(+ : sum)
    for (PetscInt i = 0; i < size; i++) {
        const double apart = fabs(x[i] - y[i]);
        worst = apart > worst ? apart : worst;
        sum += apart;
    }
    PetscCall(VecRestoreArrayRead(a, &x));
    PetscCall(VecRestoreArrayRead(b, &y));
    *difference = isnan(sum) ? INFINITY : worst;
    return comm_max(PetscObjectComm((PetscObject)a), difference, 1);
}

PetscErrorCode vector_rms(Vec values, double *rms)
{
    PetscInt size;
    PetscCall(VecGetSize(values, &size));
    PetscCall(VecNorm(values, NORM_2, rms));
    *rms /= sqrt((double)size);
    return PETSC_SUCCESS;
}

PetscErrorCode vector_pair_open(Vec from, Vec to, vector_pair *pair)
{
    *pair = (vector_pair){.from = from, .to = to};
    PetscCall(VecGetArray(to, &pair->out));
    pair->in = pair->out;
    if (from != to)
        PetscCall(VecGetArrayRead(from, &pair->in));

    /* PETSc gives NULL on a rank with no values, and to a transform NULL means that there is no input. */
    static double nothing;
    if (!pair->in)
        pair->in = &nothing;
    if (!pair->out)
        pair->out = &nothing;
    return PETSC_SUCCESS;
}

PetscErrorCode vector_pair_close(vector_pair *pair)
{
    if (pair->from != pair->to)
        PetscCall(VecRestoreArrayRead(pair->from, &pair->in));
    return VecRestoreArray(pair->to, &pair->out);
}

PetscErrorCode layout_unit_vector(const layout *shape, ptrdiff_t index, Vec unit)
{
    double *values;
    PetscCall(VecGetArray(unit, &values));
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        for (ptrdiff_t i = 0; i < piece.size; i++)
            values[piece.offset + i] = piece.global_offset + i == index;
    }
    return VecRestoreArray(unit, &values);
}

PetscErrorCode vectors_destroy(Vec *const *vectors)
{
    for (; *vectors; vectors++)
        PetscCall(VecDestroy(*vectors));
    return PETSC_SUCCESS;
}

PetscErrorCode layout_vectors(const layout *shape, Vec *const *vectors)
{
    for (; *vectors; vectors++)
        PetscCall(layout_vector(shape, *vectors));
    return PETSC_SUCCESS;
}

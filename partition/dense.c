#include "partition/dense.h"

#include "partition/memory.h"

/* ScaLAPACK installs no header. */
int Csys2blacs_handle(MPI_Comm comm);
void Cfree_blacs_system_handle(int handle);
void Cblacs_gridinit(int *context, const char *order, int rows, int columns);
void Cblacs_gridinfo(int context, int *rows, int *columns, int *my_row, int *my_column);
void Cblacs_gridexit(int context);
int numroc_(const int *n, const int *block, const int *me, const int *first, const int *ranks);
void pdgetrf_(const int *m, const int *n, double *a, const int *ia, const int *ja, const int *a_descriptor,
              int *pivots, int *info);
void pdgesv_(const int *n, const int *count, double *a, const int *ia, const int *ja, const int *a_descriptor,
             int *pivots, double *b, const int *ib, const int *jb, const int *b_descriptor, int *info);
void pdposv_(const char *triangle, const int *n, const int *count, double *a, const int *ia, const int *ja,
             const int *a_descriptor, double *b, const int *ib, const int *jb, const int *b_descriptor,
             int *info, size_t triangle_length);

void pdgemm_(const char *a_form, const char *b_form, const int *m, const int *n, const int *k,
             const double *alpha, const double *a, const int *ia, const int *ja, const int *a_descriptor,
             const double *b, const int *ib, const int *jb, const int *b_descriptor, const double *beta,
             double *c, const int *ic, const int *jc, const int *c_descriptor);
void pdsyrk_(const char *triangle, const char *form, const int *n, const int *k, const double *alpha,
             const double *a, const int *ia, const int *ja, const int *a_descriptor, const double *beta,
             double *c, const int *ic, const int *jc, const int *c_descriptor);
void pdgesvd_(const char *left_job, const char *right_job, const int *m, const int *n, double *a,
              const int *ia, const int *ja, const int *a_descriptor, double *values, double *u, const int *iu,
              const int *ju, const int *u_descriptor, double *v, const int *iv, const int *jv,
              const int *v_descriptor, double *work, const int *work_size, int *info, size_t left_length,
              size_t right_length);

/* ScaLAPACK asks this how many columns its products take at a time. Its own answer, 32, leaves BLAS mostly
 * copying. */
__attribute__((visibility("default"))) int pilaenv_(const int *context, const char *precision);
int pilaenv_(const int *context, const char *precision)
{
    (void)context;
    (void)precision;
    return 256;
}

static const int BLOCK = 64, ZERO = 0, ONE = 1;

dense_grid dense_grid_create(MPI_Comm comm)
{
    const int ranks = comm_size(comm);
    const int handle = Csys2blacs_handle(comm);
    dense_grid grid = {.comm = comm, .rows = (int)sqrt(ranks)};
    while (ranks % grid.rows)
        grid.rows--;
    grid.context = handle;
    Cblacs_gridinit(&grid.context, "Row", grid.rows, ranks / grid.rows);
    Cblacs_gridinfo(grid.context, &grid.rows, &grid.columns, &grid.my_row, &grid.my_column);
    Cfree_blacs_system_handle(handle);
    return grid;
}

void dense_grid_destroy(dense_grid *grid)
{
    Cblacs_gridexit(grid->context);
}

PetscErrorCode dense_create(const dense_grid *grid, ptrdiff_t rows, ptrdiff_t columns, dense *a)
{
    CHECK_INPUT(
        ((double)rows / grid->rows + BLOCK) * ((double)columns / grid->columns + BLOCK) < INT_MAX,
        "a dense matrix of %td x %td gives each rank more entries than ScaLAPACK can count; use more ranks",
        rows, columns);
    const int m = (int)rows, n = (int)columns,
              local_rows = numroc_(&m, &BLOCK, &grid->my_row, &ZERO, &grid->rows);
    *a = (dense){.grid = grid,
                 .rows = m,
                 .columns = n,
                 .local_rows = local_rows,
                 .local_columns = numroc_(&n, &BLOCK, &grid->my_column, &ZERO, &grid->columns),
                 .descriptor = {1, grid->context, m, n, BLOCK, BLOCK, 0, 0, PetscMax(1, local_rows)}};
    return memory_allocate((size_t)a->local_rows * a->local_columns * sizeof *a->values, &a->values);
}

void dense_destroy(dense *a)
{
    memory_release(a->values);
    a->values = NULL;
}

ptrdiff_t dense_row(const dense *a, ptrdiff_t local)
{
    return (local / BLOCK * a->grid->rows + a->grid->my_row) * BLOCK + local % BLOCK;
}

ptrdiff_t dense_column(const dense *a, ptrdiff_t local)
{
    return (local / BLOCK * a->grid->columns + a->grid->my_column) * BLOCK + local % BLOCK;
}

void dense_fill(dense *a, dense_entry *entry, const void *context)
{
    for (ptrdiff_t j = 0; j < a->local_columns; j++)
        for (ptrdiff_t i = 0; i < a->local_rows; i++)
            a->values[j * a->local_rows + i] = entry(context, dense_row(a, i), dense_column(a, j));
}

void dense_set_columns(dense *a, slab columns, const double *whole, ptrdiff_t stride)
{
    for (ptrdiff_t j = 0; j < a->local_columns; j++) {
        const ptrdiff_t column = dense_column(a, j) - columns.first;
        for (ptrdiff_t i = 0; column >= 0 && column < columns.count && i < a->local_rows; i += BLOCK)
            memcpy(a->values + j * a->local_rows + i, whole + column * stride + dense_row(a, i),
                   PetscMin(BLOCK, a->local_rows - i) * sizeof *whole);
    }
}

void dense_add_columns_to(const dense *a, slab columns, double factor, double *whole, ptrdiff_t stride)
{
    for (ptrdiff_t j = 0; j < a->local_columns; j++) {
        const ptrdiff_t column = dense_column(a, j) - columns.first;
        for (ptrdiff_t i = 0; column >= 0 && column < columns.count && i < a->local_rows; i += BLOCK) {
            const double *from = a->values + j * a->local_rows + i;
            double *to = whole + column * stride + dense_row(a, i);
            for (ptrdiff_t k = 0; k < PetscMin(BLOCK, a->local_rows - i); k++)
                to[k] += factor * from[k];
        }
    }
}

void dense_set(dense *a, const double *whole)
{
    dense_set_columns(a, (slab){0, a->columns}, whole, a->rows);
}

PetscErrorCode dense_get(const dense *a, double *whole)
{
    memset(whole, 0, (size_t)a->rows * a->columns * sizeof *whole);
    dense_add_columns_to(a, (slab){0, a->columns}, 1, whole, a->rows);
    return comm_sum(a->grid->comm, whole, (ptrdiff_t)a->rows * a->columns);
}

PetscErrorCode dense_from_operator(const dense_grid *grid, Mat operator, const layout * in, const layout *out,
                                   dense *a)
{
    const ptrdiff_t rows = layout_global_size(out), columns = layout_global_size(in);
    const double *values;
    double *panel;
    Vec unit, product;
    PetscCall(dense_create(grid, rows, columns, a));
    PetscCall(memory_allocate(BLOCK * rows * sizeof *panel, &panel));
    PetscCall(layout_vector(in, &unit));
    PetscCall(layout_vector(out, &product));
    for (ptrdiff_t first = 0; first < columns; first += BLOCK) {
        const slab part = {first, PetscMin(BLOCK, columns - first)};
        memset(panel, 0, BLOCK * rows * sizeof *panel);
        for (ptrdiff_t j = 0; j < part.count; j++) {
            PetscCall(layout_unit_vector(in, first + j, unit));
            PetscCall(MatMult(operator, unit, product));
            PetscCall(VecGetArrayRead(product, &values));
            layout_to_global(out, values, panel + j * rows);
            PetscCall(VecRestoreArrayRead(product, &values));
        }
        PetscCall(comm_sum(grid->comm, panel, part.count * rows));
        dense_set_columns(a, part, panel, rows);
    }
    memory_release(panel);
    PetscCall(VecDestroy(&unit));
    return VecDestroy(&product);
}

PetscErrorCode dense_solve(dense *a, PetscBool positive, dense *b, PetscBool *solved)
{
    int *pivots, info;
    PetscCall(memory_allocate((a->local_rows + BLOCK) * sizeof *pivots, &pivots));
    if (positive)
        pdposv_("L", &a->rows, &b->columns, a->values, &ONE, &ONE, a->descriptor, b->values, &ONE, &ONE,
                b->descriptor, &info, 1);
    else
        pdgesv_(&a->rows, &b->columns, a->values, &ONE, &ONE, a->descriptor, pivots, b->values, &ONE, &ONE,
                b->descriptor, &info);
    memory_release(pivots);
    RAISE_UNLESS(info >= 0, PETSC_ERR_LIB, "ScaLAPACK refused its argument %d", -info);
    double failed = info;
    PetscCall(comm_max(a->grid->comm, &failed, 1));
    *solved = (PetscBool)(failed == 0);
    return PETSC_SUCCESS;
}

PetscErrorCode dense_log_determinant(dense *a, double *result)
{
    int *pivots, info;
    PetscCall(memory_allocate((a->local_rows + BLOCK) * sizeof *pivots, &pivots));
    pdgetrf_(&a->rows, &a->columns, a->values, &ONE, &ONE, a->descriptor, pivots, &info);
    memory_release(pivots);
    *result = 0;
    for (ptrdiff_t j = 0; j < a->local_columns; j++) {
        const ptrdiff_t k = dense_column(a, j), block = k / BLOCK;
        if (block % a->grid->rows == a->grid->my_row)
            *result += log(fabs(a->values[j * a->local_rows + block / a->grid->rows * BLOCK + k % BLOCK]));
    }
    return comm_sum(a->grid->comm, result, 1);
}

PetscErrorCode dense_get_rows(const dense *a, slab wanted, double *rows)
{
    const ptrdiff_t n = a->columns;
    double *panel;
    PetscCall(memory_allocate(BLOCK * n * sizeof *panel, &panel));
    for (ptrdiff_t first = 0; first < a->rows; first += BLOCK) {
        const ptrdiff_t count = PetscMin(BLOCK, a->rows - first), block = first / BLOCK;
        const double *own = a->values + block / a->grid->rows * BLOCK;
        memset(panel, 0, count * n * sizeof *panel);
        for (ptrdiff_t j = 0; block % a->grid->rows == a->grid->my_row && j < a->local_columns; j++)
            for (ptrdiff_t i = 0, column = dense_column(a, j); i < count; i++)
                panel[i * n + column] = own[j * a->local_rows + i];
        PetscCall(comm_sum(a->grid->comm, panel, count * n));
        const ptrdiff_t from = PetscMax(first, wanted.first),
                        to = PetscMin(first + count, wanted.first + wanted.count);
        if (from < to)
            memcpy(rows + (from - wanted.first) * n, panel + (from - first) * n,
                   (to - from) * n * sizeof *rows);
    }
    memory_release(panel);
    return PETSC_SUCCESS;
}

void dense_product(double alpha, const dense *a, PetscBool a_transposed, const dense *b,
                   PetscBool b_transposed, double beta, dense *c)
{
    pdgemm_(a_transposed ? "T" : "N", b_transposed ? "T" : "N", &c->rows, &c->columns,
            a_transposed ? &a->rows : &a->columns, &alpha, a->values, &ONE, &ONE, a->descriptor, b->values,
            &ONE, &ONE, b->descriptor, &beta, c->values, &ONE, &ONE, c->descriptor);
}

PetscErrorCode dense_singular(dense *a, double *values, dense *right)
{
    double wanted, *work = &wanted;
    int size = -1, info = 0;
    PetscCall(dense_create(a->grid, a->columns, a->columns, right));
    /* The first call asks how much room the second needs. */
    for (int call = 0; call < 2 && info == 0; call++) {
        if (call) {
            size = (int)wanted + 1;
            PetscCall(memory_allocate(size * sizeof *work, &work));
        }
        pdgesvd_("N", "V", &a->rows, &a->columns, a->values, &ONE, &ONE, a->descriptor, values, NULL, &ONE,
                 &ONE, a->descriptor, right->values, &ONE, &ONE, right->descriptor, work, &size, &info, 1, 1);
    }
    if (work != &wanted)
        memory_release(work);
    /* One past the order says only that ranks differ in the last digits. */
    RAISE_UNLESS(info == 0 || info == a->columns + 1, PETSC_ERR_LIB,
                 "ScaLAPACK's singular value decomposition failed with code %d", info);
    return PETSC_SUCCESS;
}

PetscErrorCode dense_exchange_columns(dense *a, PetscBool inward, double *own)
{
    MPI_Comm comm = a->grid->comm;
    const ptrdiff_t n = a->rows;
    const slab mine = slab_of(a->columns, comm_size(comm), comm_rank(comm));
    double *panel;
    PetscCall(memory_allocate(BLOCK * n * sizeof *panel, &panel));
    for (ptrdiff_t first = 0; first < a->columns; first += BLOCK) {
        const slab part = {first, PetscMin(BLOCK, a->columns - first)};
        const ptrdiff_t from = PetscMax(first, mine.first),
                        count = PetscMin(first + part.count, mine.first + mine.count) - from;
        memset(panel, 0, part.count * n * sizeof *panel);
        if (!inward)
            dense_add_columns_to(a, part, 1, panel, n);
        else if (count > 0)
            memcpy(panel + (from - first) * n, own + (from - mine.first) * n, count * n * sizeof *own);
        PetscCall(comm_sum(comm, panel, part.count * n));
        if (inward)
            dense_set_columns(a, part, panel, n);
        else if (count > 0)
            memcpy(own + (from - mine.first) * n, panel + (from - first) * n, count * n * sizeof *own);
    }
    memory_release(panel);
    return PETSC_SUCCESS;
}

void dense_add_gram(const dense *a, dense *c)
{
    const double one = 1;
    pdsyrk_("L", "N", &a->rows, &a->columns, &one, a->values, &ONE, &ONE, a->descriptor, &one, c->values,
            &ONE, &ONE, c->descriptor);
}

#include "sparse/lasso.h"

#include "kernel/blas.h"
#include "kernel/kernel.h"
#include "partition/memory.h"

enum { CHUNK = 128, MAX_CANDIDATES = 48 };

/* With c the signal's products with the atoms and G their Gram matrix, the active atoms' best values for
 * their signs solve G x = c - beta/2 sign. L is G's Cholesky factor on them, and z = L^-1 (c - beta/2 sign).
 */
struct lasso_work {
    const kernel_set *kernels;
    ptrdiff_t n, most; /* active atoms */
    int *atom;
    double *sign, *x, *z, *target, *spare, *weights, *factor;
    const double **rows;
    const double *c;
    double *products, *left; /* [CHUNK, atom]; c - G x */
    unsigned char *is_active;
    PetscBool strained; /* an atom has joined that depends on the others */
};

static ptrdiff_t max_active(ptrdiff_t atoms, ptrdiff_t dimension)
{
    return PetscMin(atoms, dimension + 1);
}

double lasso_bytes(ptrdiff_t atoms, ptrdiff_t dimension)
{
    return 8.0 * (double)atoms * (double)(atoms + CHUNK) + 4 * PetscSqr((double)max_active(atoms, dimension));
}

PetscErrorCode lasso_create(lasso *l)
{
    const ptrdiff_t most = max_active(l->atoms, l->dimension);
    PetscCall(memory_allocate(l->atoms * l->atoms * sizeof *l->gram, &l->gram));
    PetscCall(memory_allocate(sizeof *l->work, &l->work));
    lasso_work *w = l->work;
    double **const vectors[] = {&w->sign, &w->x, &w->z, &w->target, &w->spare, &w->weights};
    *w = (lasso_work){.kernels = kernels(), .most = most};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++)
        PetscCall(memory_allocate((most + 1) * sizeof(double), vectors[i]));
    PetscCall(memory_allocate((most + 1) * (most + 2) / 2 * sizeof *w->factor, &w->factor));
    PetscCall(memory_allocate((most + 1) * sizeof *w->rows, (void *)&w->rows));
    PetscCall(memory_allocate(most * sizeof *w->atom, &w->atom));
    PetscCall(memory_allocate(CHUNK * l->atoms * sizeof *w->products, &w->products));
    PetscCall(memory_allocate(l->atoms * sizeof *w->left, &w->left));
    return memory_allocate(l->atoms, &w->is_active);
}

void lasso_destroy(lasso *l)
{
    const lasso_work *w = l->work;
    if (!w)
        return;
    void *const blocks[] = {
        w->sign,         w->x,    w->z,        w->target, w->spare,     w->weights, w->factor,
        (void *)w->rows, w->atom, w->products, w->left,   w->is_active, l->gram,    l->work};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
        memory_release(blocks[i]);
    l->work = NULL;
}

/* Ranks take rows of the lower triangle, in equal areas. */
PetscErrorCode lasso_refresh(MPI_Comm comm, lasso *l)
{
    enum { TILE = 4 };
    const ptrdiff_t n = l->atoms, d = l->dimension;
    const ptrdiff_t first = lround((double)n * sqrt((double)comm_rank(comm) / comm_size(comm)));
    const ptrdiff_t end = lround((double)n * sqrt((comm_rank(comm) + 1.0) / comm_size(comm)));
    for (ptrdiff_t row = first; row < end; row += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, end - row);
        blas_product_into(count, row + count, d, 1, (matrix_view){l->atom + row * d, d, 0},
                          (matrix_view){l->atom, d, 1}, 0, l->gram + row * n, n);
    }
    PetscCall(comm_gather_rows(comm, (slab){first, end - first}, n, l->gram));
    for (ptrdiff_t top = 0; top < n; top += TILE)
        for (ptrdiff_t j = top + 1; j < n; j++)
            for (ptrdiff_t i = top; i < PetscMin(top + TILE, j); i++)
                l->gram[i * n + j] = l->gram[j * n + i];
    return PETSC_SUCCESS;
}

static void find_left(const lasso *l, lasso_work *w)
{
    w->rows[0] = w->c;
    w->weights[0] = 1;
    for (ptrdiff_t a = 0; a < w->n; a++) {
        w->rows[a + 1] = l->gram + w->atom[a] * l->atoms;
        w->weights[a + 1] = -w->x[a];
    }
    w->kernels->combine(w->rows, w->weights, (int)w->n + 1, l->atoms, w->left);
}

/* The inactive atoms that break the optimality conditions most, worst first. */
static int find_candidates(const lasso *l, const lasso_work *w, double slack, int wanted, int *candidates)
{
    double bar = l->beta / 2 + slack;
    int count = 0;
    for (int j = 0; j < l->atoms; j++) {
        const double size = fabs(w->left[j]);
        if (size <= bar || w->is_active[j])
            continue;
        int place = count < wanted ? count++ : wanted - 1;
        for (; place > 0 && fabs(w->left[candidates[place - 1]]) < size; place--)
            candidates[place] = candidates[place - 1];
        candidates[place] = j;
        if (count == wanted)
            bar = fabs(w->left[candidates[wanted - 1]]);
    }
    return count;
}

/* An atom joins only if it would still break the conditions once those before it have their best values. One
 * that depends on the others gets a tiny pivot, so that the next step runs along the dependence until some
 * atom leaves. */
static void try_to_add(const lasso *l, lasso_work *w, int j, PetscBool first)
{
    const ptrdiff_t n = w->n;
    const double *products = l->gram + j * l->atoms, sign = copysign(1, w->left[j]);
    double *row = w->factor + n * (n + 1) / 2;
    for (ptrdiff_t a = 0; a < n; a++)
        row[a] = products[w->atom[a]];
    w->kernels->solve_lower(w->factor, n, row);
    const double excess =
        first ? w->left[j] - sign * l->beta / 2 : w->c[j] - sign * l->beta / 2 - blas_dot(n, row, w->z);
    const double pivot = products[j] - blas_dot(n, row, row), least = 1e-13 * products[j];
    if (!first && (sign * excess <= 0 || pivot < 1e5 * least))
        return;
    w->strained = (PetscBool)(w->strained || pivot < 1e5 * least);
    row[n] = 1 / sqrt(fmax(pivot, least));
    w->z[n] = excess * row[n];
    w->x[n] = 0;
    w->sign[n] = sign;
    w->atom[w->n++] = j;
    w->is_active[j] = 1;
}

static void drop(lasso_work *w, ptrdiff_t a)
{
    const size_t after = w->n - a - 1;
    w->kernels->drop_row(w->factor, w->n--, a, w->z, w->spare);
    w->is_active[w->atom[a]] = 0;
    memmove(w->atom + a, w->atom + a + 1, after * sizeof *w->atom);
    memmove(w->sign + a, w->sign + a + 1, after * sizeof *w->sign);
    memmove(w->x + a, w->x + a + 1, after * sizeof *w->x);
}

static void renew_z(const lasso *l, lasso_work *w)
{
    for (ptrdiff_t a = 0; a < w->n; a++)
        w->z[a] = w->c[w->atom[a]] - w->sign[a] * l->beta / 2;
    w->kernels->solve_lower(w->factor, w->n, w->z);
}

/* How far toward its target an atom's value reaches zero; infinite if it does not. */
static double crossing(const lasso_work *w, ptrdiff_t a)
{
    if (w->sign[a] * w->target[a] > 0)
        return INFINITY;
    if (w->x[a] == 0)
        return 0;
    return w->x[a] / (w->x[a] - w->target[a]);
}

/* Feature-sign search takes the best of the target and all crossings. Up to a constant, the objective at step
 * t is curvature (t - 1)^2 plus twice beta times the sizes of the values that have changed sign. */
static double best_crossing(const lasso *l, const lasso_work *w, double nearest)
{
    double curvature = 0, best = INFINITY, found = nearest;
    for (ptrdiff_t k = 0; k < w->n; k++) {
        double sum = (w->target[k] - w->x[k]) / w->factor[k * (k + 1) / 2 + k];
        for (ptrdiff_t i = k + 1; i < w->n; i++)
            sum += w->factor[i * (i + 1) / 2 + k] * (w->target[i] - w->x[i]);
        curvature += sum * sum;
    }
    for (ptrdiff_t a = 0; a <= w->n; a++) {
        const double step = a < w->n ? crossing(w, a) : 1;
        double objective = curvature * PetscSqr(step - 1);
        for (ptrdiff_t i = 0; step <= 1 && i < w->n; i++)
            objective += 2 * l->beta * fmax(0, -w->sign[i] * (w->x[i] + step * (w->target[i] - w->x[i])));
        if (objective < best)
            found = step;
        best = fmin(best, objective);
    }
    return found;
}

/* Moves to the best values that keep their signs, and drops the atoms that reach zero on the way. */
static void settle(const lasso *l, lasso_work *w)
{
    for (ptrdiff_t round = 0; round < 20 * w->most; round++) {
        double step = INFINITY;
        int flipped = 0;
        memcpy(w->target, w->z, w->n * sizeof *w->z);
        w->kernels->solve_upper(w->factor, w->n, w->target);
        for (ptrdiff_t a = 0; a < w->n; a++)
            if (w->sign[a] * w->target[a] <= 0)
                step = PetscMin(step, crossing(w, a));
        if (step > 1) {
            memcpy(w->x, w->target, w->n * sizeof *w->x);
            return;
        }
        if (l->solver == LASSO_FEATURE_SIGN && !w->strained)
            step = best_crossing(l, w, step);
        for (ptrdiff_t a = w->n; a-- > 0;) {
            const double zero_at = crossing(w, a);
            w->x[a] += step * (w->target[a] - w->x[a]);
            flipped |= zero_at < step;
            if (zero_at < step)
                w->sign[a] *= -1;
            if (zero_at == step)
                drop(w, a);
        }
        if (flipped || w->strained)
            renew_z(l, w);
    }
}

static void solve(const lasso *l, lasso_work *w, double slack)
{
    int candidates[MAX_CANDIDATES];
    w->n = 0;
    w->strained = PETSC_FALSE;
    memcpy(w->left, w->c, l->atoms * sizeof *w->left);
    for (ptrdiff_t round = 0; round < 50 + 20 * w->most; round++) {
        const int wanted =
            l->solver == LASSO_FEATURE_SIGN || w->strained ? 1 : (int)PetscMin(MAX_CANDIDATES, 12 + w->n);
        const int count = find_candidates(l, w, slack, wanted, candidates);
        if (count == 0 || w->n == w->most)
            return;
        for (int k = 0; k < count && w->n < w->most && (k == 0 || !w->strained); k++)
            try_to_add(l, w, candidates[k], (PetscBool)(k == 0));
        settle(l, w);
        find_left(l, w);
    }
}

void sparse_codes_release(sparse_codes *codes)
{
    free(codes->start);
    free(codes->atom);
    free(codes->value);
    *codes = (sparse_codes){0};
}

static PetscErrorCode enlarge(void *pointer, size_t bytes)
{
    void *block = realloc(*(void **)pointer, bytes);
    RAISE_UNLESS(block, PETSC_ERR_MEM, "out of memory for sparse codes");
    *(void **)pointer = block;
    return PETSC_SUCCESS;
}

static PetscErrorCode make_room(sparse_codes *codes, ptrdiff_t more)
{
    if (codes->rows + 2 > codes->room_rows) {
        codes->room_rows = 2 * codes->rows + 1024;
        PetscCall(enlarge((void *)&codes->start, codes->room_rows * sizeof *codes->start));
        codes->start[0] = 0;
    }
    if (codes->start[codes->rows] + more >= codes->room) {
        codes->room = 2 * (codes->start[codes->rows] + more) + 1024;
        PetscCall(enlarge((void *)&codes->atom, codes->room * sizeof *codes->atom));
        PetscCall(enlarge((void *)&codes->value, codes->room * sizeof *codes->value));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode record(const lasso *l, lasso_work *w, double energy, sparse_codes *codes,
                             code_statistics *f)
{
    double error = energy, size = 0, worst = 0;
    PetscCall(make_room(codes, w->n));
    for (ptrdiff_t a = 0; a < w->n; a++) {
        const int j = w->atom[a];
        error -= w->x[a] * (w->c[j] + w->left[j]);
        size += fabs(w->x[a]);
        worst = fmax(worst, fabs(w->left[j] - copysign(l->beta / 2, w->x[a])));
        w->left[j] = w->x[a];
    }
    ptrdiff_t at = codes->start[codes->rows];
    for (int j = 0; j < l->atoms; j++) {
        if (!w->is_active[j]) {
            worst = PetscMax(worst, fabs(w->left[j]) - l->beta / 2);
            continue;
        }
        w->is_active[j] = 0;
        codes->atom[at] = j;
        codes->value[at++] = w->left[j];
    }
    codes->start[++codes->rows] = at;
    *f = (code_statistics){f->signals + 1,
                           f->objective + error + l->beta * size,
                           f->energy + energy,
                           f->error + error,
                           f->active + (double)w->n,
                           fmax(f->violation, 2 * worst),
                           f->reach};
    return PETSC_SUCCESS;
}

PetscErrorCode lasso_code(const lasso *l, const double *signals, ptrdiff_t count, sparse_codes *codes,
                          code_statistics *totals)
{
    lasso_work *w = l->work;
    PetscCall(make_room(codes, 0));
    for (ptrdiff_t i = 0; i < count; i++) {
        const double *signal = signals + i * l->dimension;
        double largest = 0;
        if (i % CHUNK == 0)
            blas_correlate(PetscMin(CHUNK, count - i), l->atoms, l->dimension, signal, l->atom, w->products);
        w->c = w->products + i % CHUNK * l->atoms;
#pragma omp simd reduction(max : largest)
        for (ptrdiff_t j = 0; j < l->atoms; j++)
            largest = PetscMax(largest, fabs(w->c[j]));
        totals->reach = fmax(totals->reach, 2 * largest);
        solve(l, w, 1e-12 * largest);
        PetscCall(record(l, w, blas_dot(l->dimension, signal, signal), codes, totals));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode code_statistics_join(MPI_Comm comm, code_statistics *totals)
{
    double sums[] = {totals->signals, totals->objective, totals->energy, totals->error, totals->active},
           largest[] = {totals->violation, totals->reach};
    PetscCall(comm_sum(comm, sums, 5));
    PetscCall(comm_max(comm, largest, 2));
    *totals = (code_statistics){sums[0], sums[1], sums[2], sums[3], sums[4], largest[0], largest[1]};
    return PETSC_SUCCESS;
}

json_t *code_statistics_describe(const code_statistics *totals, json_t *row)
{
    return NUMBERS(row, {"signals", totals->signals}, {"objective", totals->objective / totals->signals},
                   {"active", totals->active / totals->signals},
                   {"explained", 1 - totals->error / totals->energy}, {"violation", totals->violation});
}

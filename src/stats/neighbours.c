#include "stats/neighbours.h"

#include "base/events.h"
#include "partition/memory.h"
#include "stats/kd_tree.h"
#include "stats/marginal.h"

/* Classes lie this far apart, so that a row's neighbours are of its own class. */
static const double CLASS_SPACING = 1e4;

/* Terms are rounded to this before they are added, which makes their sums exact. */
static const double QUANTUM = 0x1p-20;

/* The rows within some distance, in one block of columns. A single column needs no tree. */
typedef struct {
    int width;
    kd_tree tree;
    float *sorted;
} block_counter;

typedef struct {
    const samples *samples;
    const information_request *request;
    int neighbours, discrete;
    int blocks, *block_end;
    kd_tree joint;
    block_counter *counter;
    double *group;   /* of every row; NULL if there are no groups */
    double *digamma; /* of the first whole numbers */
    float *point;
    term_sums sums;
    ptrdiff_t searched;
} search;

enum { KNOWN_DIGAMMAS = 1 << 13 };

ptrdiff_t neighbours_quick_rows(int columns)
{
    if (columns <= 4)
        return 1 << 16;
    return (ptrdiff_t)fmax(2000, sqrt(4e9 / columns));
}

static double digamma_of(const search *s, ptrdiff_t n)
{
    return n < KNOWN_DIGAMMAS ? s->digamma[n] : digamma((double)n);
}

/* A column_work that makes the discrete column's values the places of their classes. */
static PetscErrorCode place_classes(void *context, int column, ptrdiff_t rows, double *values)
{
    (void)context;
    (void)column;
    int *order;
    PetscCall(memory_allocate(rows * (sizeof *order + 1) + 1, &order));
    unsigned char *tied = (unsigned char *)(order + rows);
    PetscCall(column_order(rows, values, order, tied));
    for (ptrdiff_t i = 0, class = -1; i < rows; i++) {
        class += !tied[i];
        values[order[i]] = CLASS_SPACING * (double)class;
    }
    memory_release(order);
    return PETSC_SUCCESS;
}

/* A column_work that gives a column a mean of 0 and a variance of 1, and adds the logarithm of its deviation.
 */
static PetscErrorCode standardize(void *context, int column, ptrdiff_t rows, double *values)
{
    double mean = 0, variance = 0;
    for (ptrdiff_t i = 0; i < rows; i++)
        mean += values[i] / (double)rows;
    for (ptrdiff_t i = 0; i < rows; i++)
        variance += PetscSqr(values[i] - mean) / (double)rows;
    for (ptrdiff_t i = 0; i < rows; i++)
        values[i] = (values[i] - mean) / sqrt(variance);
    ((double *)context)[column] = log(variance) / 2;
    return PETSC_SUCCESS;
}

/* Information does not depend on a column's units, and once it is made normal neither does its estimate.
 * `offset` is what the change takes from an entropy. */
static PetscErrorCode bring_to_scale(const samples *given, const information_request *request, int discrete,
                                     samples *s, double *offset)
{
    PetscCall(samples_select(given, NULL, given->columns, s));
    if (request->what == JOINT_ENTROPY) {
        double *logarithms;
        PetscCall(memory_allocate(s->columns * sizeof *logarithms, &logarithms));
        PetscCall(samples_each_column(s, standardize, logarithms));
        PetscCall(comm_sum(s->comm, logarithms, s->columns));
        for (int j = 0; j < s->columns; j++)
            *offset += logarithms[j];
        memory_release(logarithms);
        return PETSC_SUCCESS;
    }
    PetscCall(marginal_gaussianize_smoothly(s, random_named(request->draws, "ties")));
    if (discrete < 0)
        return PETSC_SUCCESS;
    samples classes = *s;
    classes.columns = 1;
    classes.values = samples_column(s, discrete);
    memcpy(classes.values, samples_column(given, discrete), s->own.count * sizeof(double));
    return samples_each_column(&classes, place_classes, NULL);
}

static PetscErrorCode gather_column(const samples *s, const double *own, double *whole)
{
    memcpy(whole + s->own.first, own, s->own.count * sizeof *whole);
    return comm_gather_rows(s->comm, s->own, 1, whole);
}

static PetscErrorCode sort_column(ptrdiff_t rows, const double *values, float **sorted)
{
    int *order;
    PetscCall(memory_allocate(rows * sizeof *order, &order));
    PetscCall(memory_allocate(rows * sizeof **sorted, sorted));
    PetscCall(column_order(rows, values, order, NULL));
    for (ptrdiff_t i = 0; i < rows; i++)
        (*sorted)[i] = (float)values[order[i]];
    memory_release(order);
    return PETSC_SUCCESS;
}

static PetscErrorCode choose_blocks(search *s)
{
    const int columns = s->samples->columns;
    const measure what = s->request->what;
    s->blocks = what == TOTAL_CORRELATION ? columns : 1 + (what == MUTUAL_INFORMATION);
    PetscCall(memory_allocate(s->blocks * sizeof *s->block_end, &s->block_end));
    PetscCall(memory_allocate(s->blocks * sizeof *s->counter, &s->counter));
    for (int b = 0; b < s->blocks; b++)
        s->block_end[b] = what == MUTUAL_INFORMATION ? s->request->split : b + 1;
    s->block_end[s->blocks - 1] = columns;
    for (int b = 0; b < s->blocks; b++)
        s->counter[b].width = s->block_end[b] - (b ? s->block_end[b - 1] : 0);
    return PETSC_SUCCESS;
}

static PetscErrorCode plant_trees(search *s)
{
    const samples *given = s->samples;
    const ptrdiff_t n = given->rows;
    double *whole;
    float *columns;
    PetscCall(memory_allocate(n * sizeof *whole, &whole));
    PetscCall(memory_allocate(n * given->columns * sizeof *columns, &columns));
    for (int b = 0, j = 0; b < s->blocks; b++) {
        block_counter *c = &s->counter[b];
        for (; j < s->block_end[b]; j++) {
            PetscCall(gather_column(given, samples_column(given, j), whole));
            for (ptrdiff_t i = 0; i < n; i++)
                columns[j * n + i] = (float)whole[i];
        }
        if (s->blocks > 1 && c->width == 1)
            PetscCall(sort_column(n, whole, &c->sorted));
        else if (s->blocks > 1)
            PetscCall(kd_tree_create(columns + (j - c->width) * n, n, 1, &c->width, &c->tree));
    }
    memory_release(whole);
    PetscCall(kd_tree_create(columns, n, s->blocks, s->block_end, &s->joint));
    memory_release(columns);
    return PETSC_SUCCESS;
}

static PetscErrorCode search_prepare(search *s)
{
    const samples *given = s->samples;
    PetscCall(choose_blocks(s));
    PetscCall(plant_trees(s));
    PetscCall(memory_allocate(given->columns * sizeof *s->point, &s->point));
    PetscCall(memory_allocate(KNOWN_DIGAMMAS * sizeof *s->digamma, &s->digamma));
    for (int n = 1; n < KNOWN_DIGAMMAS; n++)
        s->digamma[n] = digamma(n);
    if (!given->groups)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(given->rows * sizeof *s->group, &s->group));
    for (ptrdiff_t i = 0; i < given->own.count; i++)
        s->group[given->own.first + i] = given->group[i];
    return comm_gather_rows(given->comm, given->own, 1, s->group);
}

static void search_release(search *s)
{
    for (int b = 0; b < s->blocks; b++) {
        kd_tree_destroy(&s->counter[b].tree);
        memory_release(s->counter[b].sorted);
    }
    kd_tree_destroy(&s->joint);
    memory_release(s->counter);
    memory_release(s->block_end);
    memory_release(s->group);
    memory_release(s->digamma);
    memory_release(s->point);
}

/* Two bisections side by side: for the values too far below the point, and for those not too far above it. */
static ptrdiff_t count_sorted(const float *sorted, ptrdiff_t n, float point, float limit)
{
    ptrdiff_t below = 0, within = 0;
    for (; n > 0; n /= 2) {
        const ptrdiff_t step = (n + 1) / 2;
        const float low = sorted[below + step - 1] - point, high = sorted[within + step - 1] - point;
        below += -(ptrdiff_t)(low * fabsf(low) <= -limit) & step;
        within += -(ptrdiff_t)(high * fabsf(high) < limit) & step;
    }
    return within - below;
}

/* The count includes the row itself. */
static ptrdiff_t count_in(const search *s, int block, float limit)
{
    const block_counter *c = &s->counter[block];
    const float *point = s->point + s->block_end[block] - c->width;
    if (c->sorted)
        return PetscMax(1, count_sorted(c->sorted, s->samples->rows, *point, limit));
    return PetscMax(1, kd_tree_count(&c->tree, point, limit));
}

static double term_of_point(const search *s, double digamma_of_rows)
{
    int k = s->neighbours;
    if (s->discrete >= 0) /* a small class has fewer neighbours to give */
        k = (int)PetscMin(k, count_in(s, s->discrete > 0, 1) - 1);
    if (k == 0)
        return 0;
    const float radius = kd_tree_nearest(&s->joint, s->point, k + 1);
    if (s->request->what == JOINT_ENTROPY)
        return digamma_of_rows - digamma_of(s, k) + s->samples->columns * log((double)radius) / 2;
    double term = digamma_of(s, k) + (s->blocks - 1) * digamma_of_rows;
    for (int b = 0; b < s->blocks; b++)
        term -= digamma_of(s, count_in(s, b, radius));
    return term;
}

/* Ranks take short runs of the places in turn, since some regions take longer than others. */
static PetscErrorCode search_places(search *s, slab places)
{
    enum { RUN = 64 };
    MPI_Comm comm = s->samples->comm;
    const ptrdiff_t end = places.first + places.count, ranks = comm_size(comm);
    const double digamma_of_rows = digamma((double)s->samples->rows);
    term_sums fresh = {{{0}}};
    for (ptrdiff_t first = places.first + RUN * (ptrdiff_t)comm_rank(comm); first < end; first += RUN * ranks)
        for (ptrdiff_t place = first; place < PetscMin(first + RUN, end); place++) {
            kd_tree_point(&s->joint, place, s->point);
            const double term = term_of_point(s, digamma_of_rows);
            double *sum = fresh.of_group[s->group ? (int)s->group[s->joint.row[place]] : 0];
            sum[0]++;
            sum[1] += rint(term / QUANTUM) * QUANTUM;
            sum[2] += rint(term * term / QUANTUM) * QUANTUM;
        }
    PetscCall(comm_sum(comm, fresh.of_group[0], TERM_SUMS));
    for (int i = 0; i < TERM_SUMS; i++)
        s->sums.of_group[i / 3][i % 3] += fresh.of_group[i / 3][i % 3];
    s->searched = end;
    return PETSC_SUCCESS;
}

static json_t *state_of(const search *s)
{
    json_t *sums = json_array();
    for (int i = 0; i < TERM_SUMS; i++)
        json_array_append_new(sums, json_finite(s->sums.of_group[i / 3][i % 3]));
    return json_pack("{sI so}", "searched", (json_int_t)s->searched, "sums", sums);
}

static PetscErrorCode resume(search *s, const iteration_monitor *monitor)
{
    const json_t *saved;
    PetscCall(monitor_load(monitor, &saved, NULL, NULL));
    s->searched = json_integer_value(json_object_get(saved, "searched"));
    for (int i = 0; saved && i < TERM_SUMS; i++) {
        const json_t *sum = json_array_get(json_object_get(saved, "sums"), i);
        s->sums.of_group[i / 3][i % 3] = json_is_number(sum) ? json_number_value(sum) : NAN;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode search_all(search *s, const iteration_monitor *monitor, PetscBool *interrupted)
{
    const samples *given = s->samples;
    const ptrdiff_t quick = neighbours_quick_rows(given->columns);
    const ptrdiff_t at_once =
        comm_size(given->comm) * PetscMax(64, quick * quick / (4 * PetscMax(quick, given->rows)));
    PetscCall(resume(s, monitor));
    while (s->searched < given->rows && !*interrupted) {
        unsigned actions;
        PetscCall(search_places(s, (slab){s->searched, PetscMin(at_once, given->rows - s->searched)}));
        const striate_progress progress = {
            .task = "nearest neighbours", .step = (int)s->searched, .residual = NAN, .value = NAN};
        PetscCall(monitor_step(monitor, given->comm, progress, &actions));
        if (actions & MONITOR_SAVE)
            PetscCall(monitor_save(monitor, state_of(s), NULL, NULL));
        *interrupted = (PetscBool)((actions & MONITOR_STOP) != 0);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode estimate_scaled(search *s, const iteration_monitor *monitor, double offset,
                                      estimate *result)
{
    const double d = s->samples->columns, n = (double)s->samples->rows;
    PetscBool interrupted = PETSC_FALSE;
    PetscCall(search_prepare(s));
    const PetscErrorCode code = search_all(s, monitor, &interrupted);
    search_release(s);
    PetscCall(code);
    double nats = 0;
    for (int g = 0; g < MAX_GROUPS; g++)
        nats += s->sums.of_group[g][1] / n;
    if (s->request->what == JOINT_ENTROPY) /* with the volume of the unit ball */
        nats += offset + d / 2 * log(M_PI) - lgamma(d / 2 + 1);

    /* Near rows' terms go together, since they share neighbours, which the spread of terms does not show. In
     * simulations that adds about a quarter to the variance of a term. */
    *result = estimate_from_sums(&s->sums, s->samples->groups, nats, s->samples->groups ? 0 : 0.25 / n);
    if (s->request->what != JOINT_ENTROPY)
        *result = estimate_clipped(*result);
    if (interrupted)
        *result = estimate_interrupted();
    return PETSC_SUCCESS;
}

/* The baseline takes only as many rows as are quick. */
static PetscErrorCode add_baseline(const samples *scaled, search form, double offset, estimate *result)
{
    const ptrdiff_t quick = neighbours_quick_rows(scaled->columns);
    const PetscBool mutual = (PetscBool)(form.request->what == MUTUAL_INFORMATION);
    samples part;
    estimate baseline = {0};
    PetscCall(samples_take_part(scaled, (scaled->rows + quick - 1) / quick, 0, EVERY_RANK, &part));
    PetscCall(marginal_shuffle(&part, mutual ? form.request->split : 1, mutual, form.request->draws));
    form.samples = &part;
    const PetscErrorCode code = estimate_scaled(&form, NULL, offset, &baseline);
    samples_destroy(&part);
    result->shuffled = baseline.bits;
    return code;
}

PetscErrorCode neighbours_estimate(const samples *s, const information_request *request, int neighbours,
                                   int discrete, estimate *result)
{
    PetscLogEvent event;
    samples scaled;
    double offset = 0;
    const search form = {&scaled, request, neighbours, .discrete = discrete};
    search whole = form;
    PetscCall(event_begin("Neighbours", &event));
    PetscCall(bring_to_scale(s, request, discrete, &scaled, &offset));
    PetscErrorCode code = estimate_scaled(&whole, request->monitor, offset, result);
    if (!code && request->with_baseline && !result->interrupted)
        code = add_baseline(&scaled, form, offset, result);
    samples_destroy(&scaled);
    PetscCall(event_end(event));
    return code;
}

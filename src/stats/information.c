#include "stats/information.h"

#include "base/events.h"
#include "partition/memory.h"
#include "stats/gaussianize.h"
#include "stats/marginal.h"
#include "stats/whitening.h"

/* The Gaussianizations of an estimate, in their order. The first two are for mutual information alone. */
enum { FIRST_BLOCK, SECOND_BLOCK, JOINT, SHUFFLED };

enum { WIDEST_UNMIXED = 256 };

typedef struct {
    const samples *given;
    const information_request *request;
    samples normal; /* a copy, which is used up */
    double *terms;  /* of each own row */
    int resumed_in; /* the part that was saved, or -1 */
    double marginals;
    estimate result;
} estimation;

ptrdiff_t information_least_rows(int columns)
{
    return PetscMax(50, 5 * (ptrdiff_t)columns);
}

/* Adds `sign` times the sum of the marginal entropies to *nats, and each row's part in it to its term. */
static PetscErrorCode add_entropies(const samples *given, double sign, double *terms, double *nats)
{
    samples s;
    double sum = 0;
    PetscCall(samples_select(given, NULL, given->columns, &s));
    PetscCall(samples_each_column(&s, marginal_surprise, NULL));
    for (int j = 0; j < s.columns; j++)
        for (ptrdiff_t i = 0; i < s.own.count; i++) {
            terms[i] += sign * samples_column(&s, j)[i];
            sum += samples_column(&s, j)[i] / (double)s.rows;
        }
    samples_destroy(&s);
    PetscCall(comm_sum(given->comm, &sum, 1));
    *nats += sign * sum;
    return PETSC_SUCCESS;
}

/* Columns are replaced within their own block only, so the others' results are saved with the part in hand.
 */
static PetscErrorCode gaussianize_part(estimation *e, int part, gaussianization *g)
{
    const information_request *request = e->request;
    const PetscBool mutual = (PetscBool)(request->what == MUTUAL_INFORMATION);
    gaussianization_request asked = {.draws = request->draws,
                                     .monitor = request->monitor,
                                     .part = mutual ? part : part - JOINT,
                                     .whole = &e->normal,
                                     .notes = json_pack("{si so so}", "part", part, "marginals",
                                                        json_finite(e->marginals), "result",
                                                        estimate_dump(e->result)),
                                     .resumes = (PetscBool)(part == e->resumed_in)};
    samples block = e->normal;
    if (part < JOINT) {
        asked.replace = PETSC_TRUE;
        asked.draws = random_numbered(request->draws, part);
        block.columns = part == FIRST_BLOCK ? request->split : block.columns - request->split;
        block.values = samples_column(&e->normal, part == FIRST_BLOCK ? 0 : request->split);
    } else if (mutual) {
        asked.white = request->split;
    }
    const PetscErrorCode code = gaussianize(&block, &asked, e->terms, g);
    json_decref(asked.notes);
    return code;
}

/* For any linear change W to sources s, the total correlation is at least the marginal entropies of the given
 * columns, less those of s, plus log det W. It is a close bound for a mixture of independent sources with
 * light tails, whose corners Gaussianization cannot find. `nats` stays minus infinity for any other samples.
 */
static PetscErrorCode bound_by_sources(const samples *given, samples *sources, double *terms, double *nats)
{
    const double n = (double)given->rows, d = given->columns;
    PetscBool suits = (PetscBool)(d > 1 && d <= WIDEST_UNMIXED && n >= d * fmax(20, d / 2));
    double log_determinant;
    *nats = -INFINITY;
    if (suits)
        PetscCall(samples_lack_heavy_tails(given, &suits));
    if (!suits)
        return PETSC_SUCCESS;
    PetscCall(samples_select(given, NULL, given->columns, sources));
    PetscCall(samples_whiten(sources, &log_determinant));
    if (!isfinite(log_determinant))
        return PETSC_SUCCESS;
    PetscCall(samples_unmix_light_tails(sources, &suits));
    if (!suits)
        return PETSC_SUCCESS;
    /* Each of the d (d - 1) / 2 angles gains 1 / 2n by chance. */
    *nats = log_determinant - gaussianization_linear_bias(n, given->columns) - d * (d - 1) / (4 * n);
    PetscCall(add_entropies(given, 1, terms, nats));
    return add_entropies(sources, -1, terms, nats);
}

static PetscErrorCode raise_to_bound(estimation *e, gaussianization *g)
{
    samples sources = {0};
    double *terms, bound;
    PetscCall(memory_allocate(e->given->own.count * sizeof *terms, &terms));
    PetscCall(bound_by_sources(e->given, &sources, terms, &bound));
    if (isfinite(bound) && bound > g->nats) {
        g->nats = bound;
        memcpy(e->terms, terms, e->given->own.count * sizeof *terms);
    }
    samples_destroy(&sources);
    memory_release(terms);
    return PETSC_SUCCESS;
}

static PetscErrorCode estimate_jointly(estimation *e)
{
    const information_request *request = e->request;
    gaussianization g;
    PetscCall(gaussianize_part(e, JOINT, &g));
    if (request->unmixes && request->what != MUTUAL_INFORMATION && !g.interrupted)
        PetscCall(raise_to_bound(e, &g));
    double nats = g.nats;
    if (request->what == JOINT_ENTROPY) {
        for (ptrdiff_t i = 0; i < e->given->own.count; i++)
            e->terms[i] = -e->terms[i];
        PetscCall(add_entropies(e->given, 1, e->terms, &e->marginals));
        if (request->noise)
            PetscCall(add_entropies(request->noise, -1, e->terms, &e->marginals));
        nats = e->marginals - g.nats;
    }
    PetscCall(estimate_from_terms(e->given, e->terms, nats, g.noise_variance, &e->result));
    if (request->what != JOINT_ENTROPY)
        e->result = estimate_clipped(e->result);
    e->result.steps = g.steps;
    e->result.interrupted = g.interrupted;
    return PETSC_SUCCESS;
}

static PetscErrorCode add_baseline(estimation *e)
{
    const information_request *request = e->request;
    const PetscBool mutual = (PetscBool)(request->what == MUTUAL_INFORMATION);
    const double sign = request->what == JOINT_ENTROPY ? -1 : 1;
    gaussianization g;
    PetscCall(marginal_shuffle(&e->normal, mutual ? request->split : 1, mutual, request->draws));
    PetscCall(gaussianize_part(e, SHUFFLED, &g));
    e->result.interrupted = g.interrupted;
    if (!g.interrupted)
        e->result.shuffled = (e->marginals + sign * fmax(0, g.nats)) / M_LN2;
    return PETSC_SUCCESS;
}

static PetscErrorCode take_up_notes(estimation *e)
{
    const json_t *saved;
    PetscCall(monitor_load(e->request->monitor, &saved, NULL, NULL));
    const json_t *notes = json_object_get(saved, "notes");
    if (!notes)
        return PETSC_SUCCESS;
    e->resumed_in = (int)json_number_at(notes, "part");
    e->marginals = json_number_at(notes, "marginals");
    e->result = estimate_parse(json_object_get(notes, "result"));
    return PETSC_SUCCESS;
}

static PetscErrorCode run_parts(estimation *e)
{
    PetscCall(take_up_notes(e));
    if (e->resumed_in < 0)
        PetscCall(marginal_gaussianize(&e->normal, random_named(e->request->draws, "ties")));
    for (int part = PetscMax(FIRST_BLOCK, e->resumed_in);
         part < JOINT && e->request->what == MUTUAL_INFORMATION; part++) {
        gaussianization g;
        PetscCall(gaussianize_part(e, part, &g));
        if (g.interrupted || !isfinite(g.nats)) {
            e->result = g.interrupted ? estimate_interrupted() : estimate_of(INFINITY, 0, 0);
            return PETSC_SUCCESS;
        }
    }
    if (e->resumed_in <= JOINT)
        PetscCall(estimate_jointly(e));
    if (!e->request->with_baseline || e->result.interrupted || !isfinite(e->result.bits))
        return PETSC_SUCCESS;
    return add_baseline(e);
}

PetscErrorCode information_estimate(const samples *s, const information_request *request, estimate *result)
{
    PetscLogEvent event;
    estimation e = {s, request, .resumed_in = -1};
    PetscCall(event_begin("Gaussianize", &event));
    PetscCall(memory_allocate(s->own.count * sizeof *e.terms, &e.terms));
    PetscCall(samples_select(s, NULL, s->columns, &e.normal));
    const PetscErrorCode code = run_parts(&e);
    *result = e.result;
    samples_destroy(&e.normal);
    memory_release(e.terms);
    PetscCall(event_end(event));
    return code;
}

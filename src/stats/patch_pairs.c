#include "stats/patch_pairs.h"

#include "stats/histogram.h"
#include "stats/information.h"

static json_t *row_of(const struct patch_pair_kind *kind, const char *estimator, estimate e)
{
    json_t *row = json_pack("{ss ss ss}", "pair", kind->name, "domain", kind->domain, "estimator", estimator);
    return NUMBERS(row, {"bits", e.bits}, {"low", e.low}, {"high", e.high}, {"shuffled", e.shuffled},
                   {"samples", (double)kind->samples.rows});
}

PetscErrorCode patch_pairs_estimate(const patch_pairs *pairs, int max_bins, random_source draws, json_t *rows)
{
    const information_request request = {
        .what = TOTAL_CORRELATION, .with_baseline = PETSC_TRUE, .draws = draws};
    for (int k = 0; k < pairs->kinds; k++) {
        const struct patch_pair_kind *kind = &pairs->kind[k];
        const int bins = histogram_bins_for((double)kind->samples.rows, max_bins);
        estimate e;
        PetscCall(histogram_information(&kind->samples, bins, PETSC_TRUE, draws, &e));
        json_array_append_new(rows, row_of(kind, "histogram", e));
        if (kind->is_sparse)
            continue;
        PetscCall(information_estimate(&kind->samples, &request, &e));
        json_array_append_new(rows, row_of(kind, "gaussianization", e));
    }
    return PETSC_SUCCESS;
}

void patch_pairs_destroy(patch_pairs *pairs)
{
    for (int k = 0; k < MAX_PATCH_PAIR_KINDS; k++)
        samples_destroy(&pairs->kind[k].samples);
}

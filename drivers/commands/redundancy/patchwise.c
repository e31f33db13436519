/* Redundancy in a model that has patches of nodes and of codes where others have bands. */
#include "commands/redundancy/results.h"
#include "data/image_cache.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"
#include "stats/patch_pairs.h"

static PetscErrorCode write_tables(dataset *d, json_t *rows)
{
    static const char *const columns[] = {"pair", "domain", "gamma",    "estimator", "bits",
                                          "low",  "high",   "shuffled", "samples",   NULL};
    run *r = d->run;
    json_object_set(r->results, "pairs", rows);
    redundancy_state_patch_finding(r, rows);
    page_text(r->page, "Mutual information of pairs within a patch, in bits. The intervals take the patches "
                       "as independent.");
    page_table(r->page, columns, rows, 0, "pairs.csv");
    if (comm_rank(r->comm) == 0)
        print_table(columns, rows);
    CALL_ON_FIRST(r->comm, csv_write(r->out.text, "pairs.csv", redundancy_pair_columns, rows));
    return dataset_report_skipped(d);
}

static PetscErrorCode sample_and_estimate(dataset *d, patch_pairs *pairs, json_t *rows)
{
    run *r = d->run;
    const options *o = &r->options;
    const char *name = d->model->preset->name;
    double count = 0;
    CHECK_INPUT(text_number(option_text(o, "--samples"), &count) && count >= 100 && count <= 1e8,
                "--samples is '%s'; for %s give a number from 100 to 1e8", option_text(o, "--samples"), name);
    CHECK_INPUT(!option_given(o, "--gamma") && !option_given(o, "--patch"),
                "%s has no gamma, and its own patches", name);
    run_warn_unused(r, (const char *const[]){"--patches", "--jacobian-patch", "--jacobian-patches",
                                             "--beta-factor", NULL});
    const image_source images = dataset_images(d);
    cached_image_bytes each;
    PetscCall(image_cache_forecast(&images, &each));
    const double bytes =
        image_cache_peak_bytes(each, d->inputs.count, comm_planned_size(r->comm), PETSC_TRUE) +
        80 * count / comm_planned_size(r->comm) + 40 * count;
    PetscCall(dataset_afford(d, bytes));

    /* Sampling may still refuse the model or the images, and then the folder has to stay as it was. */
    if (option_given(o, "--dry-run"))
        count = 1;
    run_phase(r, PHASE_COMPUTE);
    PetscCall(d->model->preset->kind->sample_pairs(d->model, d->layer, &images, (ptrdiff_t)count, pairs));
    PetscCall(dataset_claim(d, bytes));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    NUMBERS(r->results, {"images", pairs->images});
    PetscCall(patch_pairs_estimate(pairs, (int)option_number(o, "--bins"),
                                   (random_source){d->reading.seed, 0}, rows));
    return write_tables(d, rows);
}

PetscErrorCode redundancy_of_patches(dataset *d)
{
    patch_pairs pairs = {0};
    json_t *rows = json_array();
    const PetscErrorCode code = sample_and_estimate(d, &pairs, rows);
    patch_pairs_destroy(&pairs);
    json_decref(rows);
    return code;
}

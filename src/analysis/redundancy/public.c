/* A redundancy study that the caller feeds with images. */
#include "analysis/redundancy/pair_sampler.h"
#include "analysis/redundancy/pair_tables.h"
#include "base/result_table.h"
#include "partition/memory.h"

#include <striate/information.h>

struct striate_redundancy {
    pair_statistics statistics;
    pair_sampler sampler;
    ptrdiff_t pilot_images;
    ptrdiff_t added; /* pilot images while the sampler takes those, and then the rest */
};

static PetscErrorCode read_plan(const model *m, PetscInt images, const striate_options *options,
                                pair_plan *plan, ptrdiff_t *pilot_images)
{
    CHECK_INPUT(m, "the model is NULL");
    CHECK_INPUT(images > 0, "the number of images is %lld; it must be positive", (long long)images);
    PetscCall(pair_plan_for(m, images, plan));

    enum { SAMPLES, GAMMA, PATCH, PATCHES, BINS, PILOT_IMAGES, DENSE_PATCH, DENSE_COUNT, SEED, OPTIONS };
    const call_option table[] = {
        {"samples", CALL_WHOLE, (double)plan->kept, 100, MAX_PAIRS, NULL},
        {"gamma", CALL_NUMBER, NAN, 0.1, 5, NULL},
        {"patch", CALL_WHOLE, 0, SHORTEST_SIDE, 4096, NULL},
        {"patches", CALL_WHOLE, (double)plan->patches, 1, 1e9, NULL},
        {"bins", CALL_WHOLE, plan->bins, 2, MAX_BINS, NULL},
        {"pilot_images", CALL_WHOLE, 0, 0, 1e6, NULL},
        {"jacobian_patch", CALL_WHOLE, (double)plan->dense_patch, SHORTEST_SIDE, 128, NULL},
        {"jacobian_patches", CALL_WHOLE, (double)plan->dense_count, 0, 1e6, NULL},
        SEED_OPTION,
        {0}};
    call_value value[OPTIONS];
    PetscCall(call_options_read(options, "striate_redundancy_create", table, value));
    CHECK_INPUT(value[PATCH].given || !value[PATCHES].given, "patches needs patch, their size");
    plan->kept = (ptrdiff_t)value[SAMPLES].number;
    plan->patch = (ptrdiff_t)value[PATCH].number;
    plan->patches = (ptrdiff_t)value[PATCHES].number;
    plan->bins = (int)value[BINS].number;
    plan->dense_patch = (ptrdiff_t)value[DENSE_PATCH].number;
    plan->dense_count = (ptrdiff_t)value[DENSE_COUNT].number;
    plan->seed = (uint64_t)value[SEED].number;
    *pilot_images = (ptrdiff_t)value[PILOT_IMAGES].number;
    plan->streams = *pilot_images > 0;
    if (value[GAMMA].given) {
        plan->gammas = 1;
        plan->gamma[0] = value[GAMMA].number;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode striate_redundancy_create(const striate_model *m, PetscInt images,
                                         const striate_options *options, striate_redundancy **study)
{
    pair_plan plan;
    ptrdiff_t pilot_images = 0;
    CHECK_RESULT(study);
    *study = NULL;
    PetscCall(read_plan(m, images, options, &plan, &pilot_images));
    PetscCall(memory_allocate(sizeof **study, study));
    striate_redundancy *s = *study;
    PetscErrorCode code = error_agree(m->comm, pair_statistics_create(m, &plan, &s->statistics));
    if (!code)
        code = pair_sampler_create(&s->statistics, &s->sampler);
    s->pilot_images = pilot_images;
    s->sampler.pilot = (PetscBool)(pilot_images > 0);
    if (code)
        PetscCall(striate_redundancy_destroy(study));
    return code;
}

PetscErrorCode striate_redundancy_add(striate_redundancy *study, const striate_image *image)
{
    int channels, same_ranks;
    PetscInt rows, columns;
    Vec light;
    CHECK_INPUT(study, "the study is NULL");
    PetscCall(striate_image_size(image, &channels, &rows, &columns));
    PetscCall(striate_image_vector(image, &light));
    pair_sampler *sampler = &study->sampler;
    const ptrdiff_t places = sampler->pilot ? study->pilot_images : study->statistics.plan.images;
    PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)light), sampler->comm, &same_ranks));
    CHECK_INPUT(same_ranks == MPI_IDENT || same_ranks == MPI_CONGRUENT,
                "the image is on other ranks than the model");
    CHECK_INPUT(channels == 1, "redundancy takes grey images, and this one has %d channels", channels);
    CHECK_INPUT(study->added < places, "the study was made for %td images, and has them all", places);

    /* The model's own checks need it declared for this image, which allocates nothing. */
    const layout shape = layout_image(sampler->comm, 1, rows, columns);
    model *whole;
    PetscCall(model_copy(study->statistics.dense_model, sampler->comm, &whole));
    PetscErrorCode code = model_declare(whole, 1, rows, columns, 0);
    if (!code)
        code = model_accept(whole, "the image", light);
    PetscCall(striate_model_destroy(&whole));
    PetscCall(code);

    PetscCall(pair_sampler_add(sampler, &shape, light, NULL, study->added, places));
    study->added++;
    if (sampler->pilot && study->added == places) {
        sampler->pilot = PETSC_FALSE;
        study->added = 0;
        PetscCall(pair_statistics_set_bins(sampler->comm, &study->statistics));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode striate_redundancy_estimate(const striate_redundancy *study, striate_table **pairs,
                                           striate_table **shares, striate_table **changes)
{
    CHECK_INPUT(study, "the study is NULL");
    CHECK_INPUT(study->added > 0 && !study->sampler.pilot,
                "the study has no image yet, other than any pilot images");
    const pair_statistics *own = &study->statistics;
    MPI_Comm comm = study->sampler.comm;

    /* The ranks' parts are summed in a copy, so that more images can follow. */
    pair_statistics sum;
    pair_tables tables;
    CALL_TOGETHER(comm, pair_statistics_create(own->dense_model, &own->plan, &sum));
    memcpy(sum.accumulator, own->accumulator, own->size * sizeof(double));
    PetscCall(comm_sum(comm, sum.accumulator, sum.size));
    PetscCall(pair_tables_create(comm, &sum, &tables));
    pair_statistics_destroy(&sum);
    PetscCall(result_table_create(tables.pairs, pairs));
    PetscCall(result_table_create(tables.shares, shares));
    return result_table_create(tables.multi_information, changes);
}

PetscErrorCode striate_redundancy_destroy(striate_redundancy **study)
{
    if (!study || !*study)
        return PETSC_SUCCESS;
    PetscCall(pair_sampler_destroy(&(*study)->sampler));
    pair_statistics_destroy(&(*study)->statistics);
    memory_release(*study);
    *study = NULL;
    return PETSC_SUCCESS;
}

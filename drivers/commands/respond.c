#include "commands/commands.h"
#include "commands/shared/training_options.h"
#include "run/batch.h"

static const option own_options[] = {PROTOTYPE_OPTION, FIXATION_OPTION, GROWTH_OPTION, {0}};

static PetscErrorCode prepare(dataset *d)
{
    PetscCall(apply_field_options(d));
    return train_if_needed(d);
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    (void)d;
    (void)m;
    *bytes = 0;
    return PETSC_SUCCESS;
}

static PetscErrorCode respond_to_one(task *t)
{
    const layout *image = &t->model->image;
    const input_image *s = &t->input_image;
    const double start = clock_now();
    double writing = 0;
    t->picturing = 0;
    PetscCall(responses_write(t->model, s->image, s->source, t->folder.text,
                              &(model_visitor){.after = task_picture_layer, .context = t}, s->response,
                              &writing));
    t->run->seconds[PHASE_WRITE] += writing;
    t->run->seconds[PHASE_COMPUTE] -= writing;
    task_add_row(t, "images",
                 json_pack("{sI sI si sI sf}", "width", (json_int_t)image->group[0].columns, "height",
                           (json_int_t)image->group[0].rows, "channels", image->channels, "coefficients",
                           (json_int_t)layout_global_size(model_response_shape(t->model)), "seconds_forward",
                           clock_now() - start - writing - t->picturing));
    return PETSC_SUCCESS;
}

static const char *const columns[] = {"image",        "width",           "height", "channels",
                                      "coefficients", "seconds_forward", "folder", "encoding",
                                      "white",        "warning",         NULL};
static const char *const shown[] = {"image",           "width",  "height", "channels",
                                    "seconds_forward", "folder", NULL};

static const batch_job job = {.data = {.cost = cost},
                              .prepare = prepare,
                              .begin = save_if_trained,
                              .work = respond_to_one,
                              .tables = {{"images", columns}},
                              .shown = shown};

static PetscErrorCode respond(run *r)
{
    return batch_run(r, &job, NULL);
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command respond_command = {.name = "respond",
                                 .inputs = "INPUT...",
                                 .summary = "save a model's responses, layer by layer, in HDF5",
                                 .example = "striate respond photos/ --grey --out responses",
                                 .options = own_options,
                                 .work = respond,
                                 .merge = merge};

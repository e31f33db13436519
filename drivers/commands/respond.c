#include "commands/commands.h"
#include "commands/respond/packed.h"
#include "commands/shared/training_options.h"

static const option own_options[] = {
    {"--pack", "", OPTION_FLAG, NULL, 0, 0, 0, "all images in one responses.h5, with a leading image axis"},
    {"--features", "NAME", OPTION_TEXT, NULL, 0, 0, 0,
     "one matrix in features.h5: each plane's energy, mean or max"},
    {"--grid", "N", OPTION_WHOLE, "1", 1, 1e6, 0, "features are pooled in N x N cells"},
    {"--layers", "LIST", OPTION_TEXT, NULL, 0, 0, 0,
     "such as 2,4 or all: for --pack (all) and --features (the last)"},
    {"--precision", "NAME", OPTION_TEXT, "double", 0, 0, 0,
     "single or double: of what those two store, and without them of the arithmetic"},
    {"--arithmetic", "NAME", OPTION_TEXT, NULL, 0, 0, 0,
     "single or double, whatever is stored; single is twice as fast"},
    PROTOTYPE_OPTION,
    FIXATION_OPTION,
    GROWTH_OPTION,
    {0}};

static PetscErrorCode prepare(dataset *d)
{
    PetscCall(packing_choose_layers(d));
    PetscCall(apply_field_options(d));
    return train_if_needed(d);
}

static disk_use disk_of_responses(const dataset *d, const model *m)
{
    (void)d;
    double values = 0;
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        if (s->dataset)
            values += (double)layout_global_size(&s->out);
    return disk_of_arrays(values);
}

static PetscErrorCode respond_to_one(task *t)
{
    const layout *image = &t->model->image;
    const input_image *s = &t->input_image;
    const double start = clock_now();
    double writing = 0;
    t->picturing = 0;
    if (t->keeps_files)
        PetscCall(responses_write(t->model, s->image, s->source, t->folder.text,
                                  &(model_visitor){.after = task_picture_layer, .context = t}, s->response,
                                  &writing));
    else
        PetscCall(packing_respond(t, &writing));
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
                                    "seconds_forward", "folder", "label",  NULL};

static const batch_job job = {.data = {.disk.of_image = disk_of_responses},
                              .prepare = prepare,
                              .begin = save_if_trained,
                              .work = respond_to_one,
                              .tables = {{"images", columns}},
                              .shown = shown};

static PetscErrorCode respond(run *r)
{
    batch_job chosen = job;
    packing p;
    PetscCall(packing_read(&r->options, &p, &chosen));
    const PetscErrorCode code = batch_run(r, &chosen, &p);
    packing_release(&p);
    return code;
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command respond_command = {.name = "respond",
                                 .inputs = "INPUT...",
                                 .summary =
                                     "save a model's responses, layer by layer, or features of them, in HDF5",
                                 .example = "striate respond photos/ --grey --out responses",
                                 .options = own_options,
                                 .work = respond,
                                 .merge = merge};

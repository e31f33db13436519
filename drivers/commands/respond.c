#include "commands/commands.h"
#include "commands/respond/packed.h"
#include "commands/respond/results.h"
#include "commands/shared/fixations.h"
#include "commands/shared/training_options.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--pack", "", OPTION_FLAG, NULL, 0, 0, 0, "all images in one responses.h5, with a leading image axis"},
    {"--features", "NAME", OPTION_TEXT, NULL, 0, 0, 0,
     "one matrix in features.h5: each plane's energy, mean or max"},
    {"--grid", "N", OPTION_WHOLE, "1", 1, 1e6, 0, "features are pooled in N x N cells"},
    {"--layers", "LIST", OPTION_TEXT, NULL, 0, 0, 0,
     "the layers to save, such as 2,4 or all (all with --pack, the last with --features)"},
    {"--precision", "NAME", OPTION_TEXT, "double", 0, 0, 0,
     "single or double: what --pack and --features store, or without them the arithmetic"},
    {"--arithmetic", "NAME", OPTION_TEXT, NULL, 0, 0, 0,
     "single or double, whatever is stored; single is twice as fast"},
    PROTOTYPE_OPTION,
    FIXATION_OPTION,
    FIXATIONS_OPTION,
    GROWTH_OPTION,
    {0}};

static PetscErrorCode prepare(dataset *d)
{
    PetscCall(packing_choose_layers(d));
    PetscCall(apply_field_options(d));
    PetscCall(fixations_read(d));
    const options *o = &d->run->options;
    CHECK_INPUT(
        d->fixations == 0 ||
            !(option_given(o, "--pack") || option_given(o, "--features") || option_given(o, "--tables-only")),
        "--fixations writes a file for each point, so leave out --pack, --features and --tables-only");
    d->never_responds = (PetscBool)(d->fixations > 0);
    return train_if_needed(d);
}

static disk_use disk_of_responses(const dataset *d, const model *m)
{
    double values = 0;
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        if (s->dataset)
            values += (double)layout_global_size(&s->out);
    return disk_add((disk_use){0, 0}, disk_of_arrays(values), (double)PetscMax(1, d->fixations));
}

/* The report pictures the first. */
static PetscErrorCode respond_at_fixation(task *t, ptrdiff_t index, model *m, double *writing)
{
    const input_image *s = &t->input_image;
    const model_visitor visitor = {.after = index == 0 ? task_picture_layer : NULL, .context = t};
    Vec response;
    progress_detail("fixation %td of %td", index + 1, t->data->fixations);
    PetscCall(model_prepare(m));
    PetscCall(layout_vector(model_response_shape(m), &response));
    const PetscErrorCode code =
        responses_write(m, s->image, s->source, t->folder.text, string_of("responses-%td.h5", index + 1).text,
                        &visitor, response, writing);
    PetscCall(VecDestroy(&response));
    return code;
}

static PetscErrorCode respond_at_fixations(task *t, double *writing)
{
    for (ptrdiff_t index = 0; index < t->data->fixations; index++) {
        model *m = NULL;
        PetscErrorCode code = fixations_model(t->data, t->model, index, &m);
        if (!code)
            code = respond_at_fixation(t, index, m, writing);
        PetscCall(striate_model_destroy(&m));
        PetscCall(code);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode respond_to_one(task *t)
{
    const layout *image = &t->model->image;
    const input_image *s = &t->input_image;
    const double start = clock_now();
    double writing = 0;
    t->picturing = 0;
    if (t->data->fixations > 0)
        PetscCall(respond_at_fixations(t, &writing));
    else if (t->keeps_files)
        PetscCall(responses_write(t->model, s->image, s->source, t->folder.text, RESPONSES_FILE,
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

static const batch_job job = {.data = {.cost = fixations_cost, .disk.of_image = disk_of_responses},
                              .prepare = prepare,
                              .begin = save_if_trained,
                              .work = respond_to_one,
                              .tables = {{"images", columns}},
                              .shown = shown,
                              .plotted = {"seconds_forward", "time of the response (s)"},
                              .accumulate = respond_accumulate,
                              .summarize = respond_summarize,
                              .illustrate = respond_illustrate,
                              .illustrate_pack = respond_illustrate_pack};

static PetscErrorCode respond(run *r)
{
    batch_job chosen = job;
    packing p;
    PetscCall(packing_read(&r->options, &p, &chosen));
    if (chosen.packs[0].name)
        chosen.plotted.column = NULL;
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

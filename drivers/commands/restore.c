#include "commands/commands.h"
#include "commands/restore/trials.h"
#include "commands/shared/hevs_options.h"
#include "partition/memory.h"

static const option own_options[] = {
    {"--blur", "PIXELS", OPTION_NUMBER, "3,21", 1, 255, OPTION_LIST,
     "diameters of the eye's blur; none below 2"},
    {"--snr", "DB", OPTION_NUMBER, "2,4,8,16", -30, 200, OPTION_LIST, "signal-to-noise ratios"},
    {"--region", "LIST", OPTION_TEXT, "fovea,periphery", 0, 0, 0,
     "the retinas to compare: one or two of fovea, periphery, ring and wide"},
    {"--train", "INPUT", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS,
     "other images, to train the decoders; repeatable (each half of the inputs trains for the other)"},
    {"--degraded", "", OPTION_FLAG, NULL, 0, 0, 0,
     "the inputs are degraded already, by one --blur (1) and --snr (estimated)"},
    {0}};

static PetscErrorCode read_regions(dataset *d, restore_study *s)
{
    decoder_cache *c = &s->decoders;
    const options *o = &d->run->options;
    string names = string_of("%s", option_given(o, "--degraded") && !option_given(o, "--region")
                                       ? "fovea"
                                       : option_text(o, "--region"));
    for (char *rest = names.text, *name;
         (name = text_next(&rest, ',')) && !(c->regions && option_given(o, "--model")); c->regions++) {
        const char *preset;
        model *m;
        CHECK_INPUT(c->regions < 2, "--region names more than two regions");
        PetscCall(region_preset(o, name, &preset));
        s->region[c->regions] = string_of("%s", option_given(o, "--model") ? "model" : name);
        PetscCall(dataset_model(d, d->run->comm,
                                option_given(o, "--model") ? option_text(o, "--model") : preset, &m));
        const PetscErrorCode code = hevs_front_create(d->run->comm, m, &c->front[c->regions]);
        PetscCall(striate_model_destroy(&m));
        PetscCall(code);
        CHECK_INPUT(c->front[c->regions].weights, "retina.nodes is 0, so there are no nodes to restore from");
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode prepare(dataset *d)
{
    const options *o = &d->run->options;
    double values[OPTION_LIST_LIMIT];
    const int blurs = option_given(o, "--blur") ? option_list(o, "--blur", values) : 1,
              ratios = option_given(o, "--snr") ? option_list(o, "--snr", values) : 1;
    CHECK_INPUT(4 * blurs <= MAX_RESTORERS, "--blur lists more than %d sizes", MAX_RESTORERS / 4);
    CHECK_INPUT(!option_given(o, "--degraded") ||
                    (blurs * ratios == 1 &&
                     !(option_given(o, "--region") && strchr(option_text(o, "--region"), ','))),
                "--degraded takes one --blur, one --snr and one --region");
    for (int i = 0; option_repeated(o, "--set", i); i++)
        CHECK_INPUT(strncmp(option_repeated(o, "--set", i), "eye.", 4) != 0,
                    "restore takes the eye from --blur and --snr, not from --set %s",
                    option_repeated(o, "--set", i));
    restore_study *s = d->context;
    d->layer = 1;
    PetscCall(read_regions(d, s));
    s->decoders.by_halves =
        (PetscBool)(!option_given(o, "--train") && !option_given(o, "--degraded") && d->inputs.count > 1);
    image_source training = dataset_images(d);
    if (!s->decoders.by_halves) {
        PetscCall(dataset_list_training(d, "gen:dead-leaves,size=256,count=12,seed=1000003", PETSC_TRUE,
                                        &s->training));
        training.inputs = &s->training;
    }
    return image_cache_forecast(&training, &s->training_bytes);
}

/* Each team trains its own decoders. */
static PetscErrorCode begin(dataset *d)
{
    restore_study *s = d->context;
    s->decoders.training = (image_source){.comm = d->model->comm,
                                          .inputs = s->decoders.by_halves ? &d->inputs : &s->training,
                                          .reading = &d->reading,
                                          .skipped = json_object()};
    return PETSC_SUCCESS;
}

/* Every rank of a team holds the whole grey image, a few times over. There is a restorer for each region and
 * blur, and for each half of the inputs that a team meets. */
static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const restore_study *s = d->context;
    const int ranks = comm_planned_size(m->comm), teams = comm_planned_size(d->run->comm) / ranks;
    const int halves = s->decoders.by_halves && d->count > teams ? 2 : 1;
    const double pixels = (double)m->image.global_channel_size;
    double blurs[OPTION_LIST_LIMIT];
    const ptrdiff_t count = s->decoders.by_halves ? (d->inputs.count + 1) / 2 : s->training.count;
    const double cache = image_cache_bytes(s->training_bytes, count);
    const double training = image_cache_peak_bytes(s->training_bytes, count, ranks, PETSC_TRUE);
    *bytes = (halves - 1) * cache + fmax(46 * pixels + cache, 24 * pixels + training);
    for (const hevs_front *front = s->decoders.front; front < s->decoders.front + s->decoders.regions;
         front++)
        *bytes += halves * option_list(&d->run->options, "--blur", blurs) *
                  restorer_bytes(front->side, front->dimension, ranks);
    return PETSC_SUCCESS;
}

static const char *const columns[] = {"image",        "blur", "snr",  "region", "decoder", "mse",
                                      "mse_observed", "cut",  "psnr", "folder", "warning", NULL};
static disk_use disk_of_image(const dataset *d, const model *m)
{
    const double values = (double)layout_global_size(&m->image);
    if (!option_given(&d->run->options, "--degraded"))
        return (disk_use){0, 0};
    return disk_add(disk_of_arrays(values), disk_of_picture(3 * values), 1);
}

static const batch_job job = {.data = {.default_model = "hevs",
                                       .admit = hevs_check_grey,
                                       .own_layer = PETSC_TRUE,
                                       .cost = cost,
                                       .disk.of_image = disk_of_image},
                              .prepare = prepare,
                              .begin = begin,
                              .work = restore_image,
                              .tables = {{"restoration", columns}},
                              .accumulate = restore_accumulate,
                              .summarize = restore_summarize};

static PetscErrorCode restore(run *r)
{
    restore_study *s;
    PetscCall(memory_allocate(sizeof *s, &s));
    batch_job chosen = job;
    chosen.shown = option_given(&r->options, "--degraded")
                       ? (const char *const[]){"image", "blur", "snr", "folder", NULL}
                       : NULL;
    const PetscErrorCode code = batch_run(r, &chosen, s);
    if (code && !error_is_shared(code))
        return code;
    decoder_cache_release(&s->decoders);
    json_decref(s->decoders.training.skipped);
    inputs_release(&s->training);
    memory_release(s);
    return code;
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command restore_command = {.name = "restore",
                                 .inputs = "INPUT...",
                                 .summary =
                                     "undo the eye's blur and noise from HEVS's nodes, beside plain filters",
                                 .example = "striate restore photos/ --blur 3 --snr 2,8 --train others/",
                                 .options = own_options,
                                 .work = restore,
                                 .merge = merge};

#include "commands/commands.h"
#include "commands/invert/study.h"

static const option invert_options[] = {
    {"--method", "LIST", OPTION_TEXT, "auto", 0, 0, 0,
     "auto, paper, or by layer as in paper+3=series; commas compare several"},
    {"--tolerance", "ERROR", OPTION_NUMBER, "1e-8", 1e-300, 1, 0,
     "the largest error allowed, as a share of white"},
    {"--max-steps", "N", OPTION_WHOLE, "100000", 1, 2e9, 0, "the step limit of each solver"},
    {"--rk-steps", "N", OPTION_WHOLE, NULL, 1, 1e5, 0, "equal Runge-Kutta steps, in place of adaptive ones"},
    {"--noise", "LEVELS", OPTION_NUMBER, NULL, 0, 1e6, OPTION_LIST,
     "add Gaussian noise of these standard deviations, as in 0.01,0.1"},
    {"--poisson", "LEVELS", OPTION_NUMBER, NULL, 0, 1e6, OPTION_LIST,
     "add noise whose variance is LEVEL times the response's size"},
    {"--quantize", "STEPS", OPTION_NUMBER, NULL, 0, 1e6, OPTION_LIST,
     "round the response to multiples of a step"},
    {"--keep", "SHARES", OPTION_NUMBER, NULL, 0, 1, OPTION_LIST,
     "keep this share of the coefficients, the largest"},
    {"--keep-random", "SHARES", OPTION_NUMBER, NULL, 0, 1, OPTION_LIST,
     "keep this share of the coefficients, at random"},
    {"--pool", "WIDTHS", OPTION_NUMBER, NULL, 0, 100, OPTION_LIST,
     "blur each band with a Gaussian this many samples wide"},
    {"--decoder", "LIST", OPTION_TEXT, "exact", 0, 0, 0,
     "exact, layerwise, regularized, linear, kernel, or all"},
    {"--train", "INPUT", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS,
     "other images, to train the linear and kernel decoders; repeatable"},
    {"--patches", "N", OPTION_WHOLE, "24000", 256, 1e7, 0,
     "blocks of pixels that the regressions learn from"},
    {"--prior", "WEIGHT", OPTION_NUMBER, "1", 1e-6, 1e6, 0,
     "the weight of the priors in the regularized decoder"},
    {"--fit-steps", "N", OPTION_WHOLE, "400", 1, 1e6, 0, "the step limit of the regularized decoder"},
    {0}};

static disk_use disk_of_image(const dataset *d, const model *m)
{
    const study *s = d->context;
    const double values = (double)layout_global_size(&m->image);
    return disk_add((disk_use){0, 0}, disk_add(disk_of_arrays(values), disk_of_picture(values), 1), s->count);
}

static const char *const columns[] = {"image",
                                      "max_error",
                                      "rmse",
                                      "seconds_forward",
                                      "seconds_inverse",
                                      "psnr",
                                      "ssim",
                                      "response_error",
                                      "method",
                                      "degradation",
                                      "level",
                                      "decoder",
                                      "outcome",
                                      "explanation",
                                      "folder",
                                      "file",
                                      "encoding",
                                      "white",
                                      "warning",
                                      "trial",
                                      "steps",
                                      "bits_per_pixel",
                                      "observer_distance",
                                      "regression_share",
                                      NULL};
static const char *const shown[] = {"image",
                                    "trial",
                                    "outcome",
                                    "max_error",
                                    "rmse",
                                    "response_error",
                                    "psnr",
                                    "ssim",
                                    "bits_per_pixel",
                                    "observer_distance",
                                    "seconds_forward",
                                    "seconds_inverse",
                                    NULL};
static const char *const stage_columns[] = {"image", "trial",    "stage",   "solver", "outcome",
                                            "steps", "residual", "seconds", NULL};
static const char *const step_columns[] = {"image", "trial",   "stage",    "solver", "part",
                                           "step",  "seconds", "residual", "error",  NULL};

static const batch_job job = {
    .data = {.takes_responses = PETSC_TRUE, .cost = study_cost, .disk.of_image = disk_of_image},
    .prepare = study_list_training,
    .work = study_image,
    .tables = {{"images", columns}, {"stages", stage_columns}, {"convergence", step_columns}},
    .shown = shown,
    .plotted = {"max_error", "largest error (share of white)"},
    .accumulate = study_accumulate,
    .summarize = study_summarize,
    .illustrate = study_illustrate};

static PetscErrorCode invert(run *r)
{
    study s = {0};
    PetscErrorCode code = study_create(&r->options, &s);
    if (!code)
        code = batch_run(r, &job, &s);
    study_destroy(&s);
    return code;
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command invert_command = {.name = "invert",
                                .inputs = "INPUT...",
                                .summary = "take images through a model and back, or saved responses back",
                                .example = "mpirun -n 4 striate invert photo.jpg --out back",
                                .options = invert_options,
                                .work = invert,
                                .merge = merge};

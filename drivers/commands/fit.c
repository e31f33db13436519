#include "commands/commands.h"
#include "commands/fit/methods.h"
#include "commands/quality/correlation_report.h"
#include "commands/shared/table_argument.h"
#include "commands/threshold/stimulus_set.h"
#include "run/pair_reading.h"

static const option own_options[] = {
    {"--thresholds", "TABLE", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS,
     "measured thresholds; repeatable. Any table may go on with ,weight=W or ,ppd=N"},
    {"--choices", "TABLE", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS,
     "choices between two images beside a reference; repeatable"},
    {"--free", "KEYS", OPTION_TEXT, NULL, 0, 0, 0,
     "the parameters to fit, with commas between, or all (those that suit the model)"},
    {"--shrinkage", "WEIGHT", OPTION_NUMBER, "0.2", 0, 1e6, 0,
     "the strength of the pull toward the starting values"},
    {"--method", "NAME", OPTION_TEXT, NULL, 0, 0, 0,
     "adjoint or passes (passes for one rated database and another model than observer)"},
    {"--hold-out", "NAMES", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS,
     "adjoint: references to test on and not to fit, with commas between"},
    {"--epochs", "N", OPTION_WHOLE, "12", 0, 1000, 0,
     "adjoint: the most times that each pair and stimulus is measured anew"},
    {"--batches", "N", OPTION_WHOLE, NULL, 1, 1000, 0,
     "adjoint: steps in an epoch (one for each 300 measurements, up to 8)"},
    {"--crop", "PIXELS", OPTION_WHOLE, "192", 0, 1e6, 0,
     "adjoint: side of the part of a pair that gives its gradient; 0 for all of it"},
    {"--folds", "N", OPTION_WHOLE, "5", 0, 1000, 0,
     "passes: folds of cross-validation, each of whole references; 0 for none"},
    {"--rounds", "N", OPTION_WHOLE, "3", 1, 1000, 0,
     "passes: rounds of finite differences, for parameters other than band gains"},
    RATING_OPTIONS,
    PAIR_OPTIONS,
    CRITERION_OPTION,
    {0}};

/* Where a fit of the cascade starts without --model: a monitor at two or three times its height, and an
 * observer who judges by the worst places. */
static const char LABORATORY[] = "{ppd: 30, pooling.space: 6}";

/* What asks for the adjoint method; NULL if nothing does. */
static const char *reason_for_adjoint(const options *o)
{
    static const char *const its_own[] = {"--thresholds", "--choices", "--hold-out",
                                          "--epochs",     "--batches", "--crop"};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(its_own); i++)
        if (option_given(o, its_own[i]))
            return its_own[i];
    if (o->input_count > 1)
        return "a second database";
    if (table_argument_has_settings(o->inputs[0]))
        return "a setting after the table's path";
    return NULL;
}

static PetscErrorCode suits_adjoint(const run *r, PetscBool *suits)
{
    const options *o = &r->options;
    model *m;
    *suits = (PetscBool)(option_given(o, "--free") && strcmp(option_text(o, "--free"), "all") == 0);
    if (*suits || !option_given(o, "--model"))
        return PETSC_SUCCESS;
    PetscCall(striate_model_create(r->comm, option_text(o, "--model"), &m));
    *suits = m->preset->kind->has_visibility;
    return striate_model_destroy(&m);
}

static PetscErrorCode choose_method(const run *r, PetscBool *by_adjoint)
{
    static const char *const methods[] = {"passes", "adjoint", NULL};
    const options *o = &r->options;
    const char *reason = reason_for_adjoint(o);
    const int wants_passes =
        option_given(o, "--rounds") || (option_given(o, "--folds") && option_number(o, "--folds") > 0);
    int named = -1;
    if (option_given(o, "--method"))
        PetscCall(option_choice(o, "--method", methods, &named));
    CHECK_INPUT(named != 0 || !reason, "%s needs --method adjoint", reason);
    *by_adjoint = (PetscBool)(named == 1 || reason);
    CHECK_INPUT(!*by_adjoint || !wants_passes,
                "--folds and --rounds belong to the method passes, which takes one rated database; to "
                "validate this fit, name references with --hold-out");
    if (named < 0 && !reason && !wants_passes)
        PetscCall(suits_adjoint(r, by_adjoint));
    return PETSC_SUCCESS;
}

static PetscErrorCode fit(run *r)
{
    const options *o = &r->options;
    const char *settings = LABORATORY;
    PetscBool by_adjoint = PETSC_FALSE;
    CHECK_INPUT(o->input_count > 0 || option_given(o, "--thresholds") || option_given(o, "--choices"),
                "fit needs an input, --thresholds or --choices, as in: %s", r->command->example);
    CHECK_INPUT(r->shards == 1, "fit has no shards; use more ranks");
    if (option_given(o, "--model"))
        settings = NULL;
    PetscCall(choose_method(r, &by_adjoint));
    if (by_adjoint)
        return fit_by_adjoint(r, settings);
    return fit_by_passes(r, settings);
}

const command fit_command = {
    .name = "fit",
    .inputs = "[SCORES...]",
    .summary = "fit a model's parameters to people's ratings, thresholds and choices",
    .example = "mpirun -n 4 striate fit scores.csv --thresholds gabors.csv --model observer",
    .options = own_options,
    .work = fit};

#include "commands/commands.h"
#include "commands/distance/forms.h"
#include "commands/distance/pairing.h"
#include "io/table/pairs.h"
#include "io/text_file.h"
#include "partition/memory.h"
#include "run/comparison.h"

static const option own_options[] = {
    {"--pairs", "TABLE", OPTION_TEXT, NULL, 0, 0, 0,
     "a table with the columns reference and test, in place of REF and TEST"},
    {"--gradient", "", OPTION_FLAG, NULL, 0, 0, 0,
     "also save the derivative of one pair's distance by the test's linear light"},
    PAIR_OPTIONS,
    PRECISION_OPTION,
    {0}};

/* Leaves `pairs` NULL for one pair. The references' doubts are told when the run lists them. */
static PetscErrorCode pair_inputs(const run *r, input_list lists[2], json_t **pairs)
{
    const char *const *names = (const char *const *)r->options.inputs;
    image_options reading;
    const PetscErrorCode code = dataset_reading_options(r, &reading);
    memory_release(reading.spectra);
    PetscCall(code);
    const listing_options listing = {.stacks = reading.stacks};
    PetscCall(inputs_list(r->comm, names, 1, listing, &lists[0]));
    PetscCall(dataset_list_inputs(r->comm, names + 1, 1, listing, &lists[1]));
    if (lists[0].count + lists[1].count > 2)
        CALL_TOGETHER(r->comm, pairing_make(r->options.inputs, lists, pairs));
    return PETSC_SUCCESS;
}

static PetscErrorCode compare(run *r, input_list lists[2], json_t **pairs)
{
    const options *o = &r->options;
    CHECK_INPUT(o->input_count > 0 || option_given(o, "--pairs"), "distance needs an input, as in: %s",
                r->command->example);
    CHECK_INPUT(o->input_count == 0 || !option_given(o, "--pairs"),
                "--pairs names the images, so leave out %s", o->inputs[0]);
    CHECK_INPUT(
        o->input_count == 0 || (!pair_folders(o).reference && !pair_folders(o).test),
        "--ref-folder and --test-folder are for the table of --pairs; give two folders as REF and TEST");
    if (option_given(o, "--pairs")) {
        CALL_ON_FIRST(r->comm, pairs_read(option_text(o, "--pairs"), pair_folders(o), pairs));
        PetscCall(json_share(r->comm, pairs));
    } else if (o->input_count == 2) {
        PetscCall(pair_inputs(r, lists, pairs));
    }
    if (!*pairs)
        return distance_of_one_pair(r);
    CHECK_INPUT(!option_given(o, "--gradient"),
                "--gradient is for one pair of images; give those as REF and TEST");
    return distance_of_many_pairs(r, *pairs, &lists[1]);
}

static PetscErrorCode distance(run *r)
{
    json_t *pairs = NULL;
    input_list lists[2] = {0};
    const PetscErrorCode code = compare(r, lists, &pairs);
    inputs_release(&lists[0]);
    inputs_release(&lists[1]);
    json_decref(pairs);
    if (!code)
        comparison_recommend(r);
    return code;
}

const command distance_command = {
    .name = "distance",
    .inputs = "[REF TEST]",
    .summary = "how different two images look, and where; or each pair of two folders, two stacks or a table",
    .example = "striate distance photo.png photo.jpg --model observer --display laptop",
    .options = own_options,
    .work = distance,
    .merge = distance_merge};

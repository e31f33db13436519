#include "commands/commands.h"
#include "commands/distance/forms.h"
#include "commands/distance/pairing.h"
#include "io/table/pairs.h"
#include "io/text_file.h"
#include "run/comparison.h"

static const option own_options[] = {
    {"--pairs", "TABLE", OPTION_TEXT, NULL, 0, 0, 0,
     "a table with the columns reference and test, in place of REF and TEST"},
    {"--gradient", "", OPTION_FLAG, NULL, 0, 0, 0,
     "also save the derivative of one pair's distance by the test's linear light"},
    {0}};

/* Leaves `pairs` NULL for one pair. */
static PetscErrorCode pair_inputs(const run *r, json_t **pairs)
{
    const options *o = &r->options;
    const input_kinds kinds = option_given(o, "--wavelengths") ? INPUTS_ALONE : INPUTS_AND_STACKS;
    input_list lists[2] = {0};
    PetscErrorCode code = PETSC_SUCCESS;
    for (int side = 0; side < 2 && !code; side++)
        code = inputs_list(r->comm, (const char *const[]){o->inputs[side]}, 1, kinds, &lists[side]);
    if (!code && lists[0].count + lists[1].count > 2)
        code = error_agree(r->comm, pairing_make(o->inputs, lists, pairs));
    inputs_release(&lists[0]);
    inputs_release(&lists[1]);
    return code;
}

static PetscErrorCode compare(run *r, json_t **pairs)
{
    const options *o = &r->options;
    CHECK_INPUT(o->input_count > 0 || option_given(o, "--pairs"), "distance needs an input, as in: %s",
                r->command->example);
    CHECK_INPUT(o->input_count == 0 || !option_given(o, "--pairs"),
                "--pairs names the images, so leave out %s", o->inputs[0]);
    if (option_given(o, "--pairs")) {
        CALL_ON_FIRST(r->comm, pairs_read(option_text(o, "--pairs"), pairs));
        PetscCall(json_share(r->comm, pairs));
    } else if (o->input_count == 2) {
        PetscCall(pair_inputs(r, pairs));
    }
    if (!*pairs)
        return distance_of_one_pair(r);
    CHECK_INPUT(!option_given(o, "--gradient"),
                "--gradient is for one pair of images; give those as REF and TEST");
    return distance_of_many_pairs(r, *pairs);
}

static PetscErrorCode distance(run *r)
{
    json_t *pairs = NULL;
    const PetscErrorCode code = compare(r, &pairs);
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

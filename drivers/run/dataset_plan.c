/* How many teams, and how much memory, from the headers of some inputs. */
#include "data/generate.h"
#include "partition/memory.h"
#include "run/dataset.h"
#include "run/terminal.h"

#include <sys/stat.h>

/* What a rank takes before it holds any image: the libraries, and MPI's buffers. */
static const double RANK_BYTES = 40e6;

typedef struct {
    double bytes; /* of the largest image, over its team */
    ptrdiff_t rows, columns;
    int channels;
} largest_input;

static PetscErrorCode look_at_some(const dataset *d, model *m, largest_input *largest)
{
    const ptrdiff_t looks = option_given(&d->run->options, "--dry-run") ? d->count : PetscMin(d->count, 16);
    input_image s = {0};
    string refusal = {""};
    for (ptrdiff_t i = 0; i < looks; i++) {
        double bytes = 0;
        const PetscErrorCode code =
            dataset_declare(d, &d->inputs.item[d->first + i * d->count / looks], m, &s, &bytes);
        if (code != PETSC_ERR_USER_INPUT)
            PetscCall(code);
        if (code && !refusal.text[0])
            refusal = string_of("%s", error_message());
        if (!code && bytes > largest->bytes)
            *largest =
                (largest_input){bytes, m->image.group[0].rows, m->image.group[0].columns, m->image.channels};
    }
    PetscCall(input_image_release(&s));
    CHECK_INPUT(largest->bytes > 0 || looks<d->inputs.count, "%s%s", looks> 1
                    ? "no input can be used; the first: "
                    : "",
                refusal.text);
    if (largest->bytes > 0)
        return PETSC_SUCCESS;

    /* Options that no image could meet are refused all the same. */
    double unused;
    PetscCall(model_declare(m, 1, 512, 512, d->layer));
    return d->cost(d, m, &unused);
}

static PetscErrorCode find_largest(const dataset *d, largest_input *largest)
{
    model *m;
    PetscCall(model_copy(d->model, PETSC_COMM_SELF, &m));
    const PetscErrorCode code = look_at_some(d, m, largest);
    PetscCall(striate_model_destroy(&m));
    return code;
}

/* The least that any rank can use, and the most ranks on one machine. */
static PetscErrorCode find_room(MPI_Comm comm, double *rank_bytes, int *neighbours)
{
    MPI_Comm machine;
    PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
    double numbers[] = {-memory_available() / comm_size(machine), comm_size(machine)};
    PetscCallMPI(MPI_Comm_free(&machine));
    PetscCall(comm_max(comm, numbers, 2));
    *rank_bytes = -numbers[0];
    *neighbours = (int)numbers[1];
    return PETSC_SUCCESS;
}

static void print_memory(const dataset *d, double each)
{
    const int neighbours = d->neighbours;
    printf("memory per rank  %s (%.0f bytes)%s\n", memory_text(each).text, each,
           each > d->rank_bytes + RANK_BYTES ? ", which is more than is free here" : "");
    printf("for SLURM        --mem=%.0fM with %d rank%s a node, or --mem-per-cpu=%.0fM (a tenth to spare)\n",
           ceil(1.1 * each * neighbours / 0x1p20), neighbours, text_plural(neighbours),
           ceil(1.1 * each / 0x1p20));
}

static void print_plan(const dataset *d, const largest_input *largest)
{
    const int ranks = comm_size(d->run->comm), team_size = ranks / d->team.count;
    const double each = RANK_BYTES + largest->bytes / team_size + 150 * (double)d->inputs.count;
    printf("inputs           %td of %td\n", d->count, d->inputs.count);
    printf("largest          %td x %td, %d channel%s\n", largest->columns, largest->rows, largest->channels,
           text_plural(largest->channels));
    printf("partition        %d team%s of %d%s rank%s, up to %td rows each\n", d->team.count,
           text_plural(d->team.count), team_size, ranks % d->team.count ? " or more" : "",
           text_plural(team_size), slab_block(largest->rows, team_size));
    print_memory(d, each);
}

static PetscErrorCode check_spared(void *context)
{
    const dataset *d = context;
    for (ptrdiff_t i = 0; i < d->inputs.count; i++)
        if (d->inputs.item[i].index <= 0)
            PetscCall(run_check_spared(d->run, d->inputs.item[i].path));
    return PETSC_SUCCESS;
}

/* At least one input must be good before an earlier run makes way. */
static PetscErrorCode read_one(void *context)
{
    dataset alone = *(const dataset *)context;
    input_image s = {0};
    PetscErrorCode code = PETSC_SUCCESS;
    PetscCall(check_spared(context));
    PetscCall(model_copy(alone.model, PETSC_COMM_SELF, &alone.model));
    for (ptrdiff_t i = 0; i < alone.count && (i == 0 || code == PETSC_ERR_USER_INPUT); i++) {
        const input *item = &alone.inputs.item[alone.first + i];
        double bytes;
        picture p;
        code = dataset_declare(&alone, item, alone.model, &s, &bytes);
        if (code || s.is_response)
            continue;
        PetscCall(layout_vector(&alone.model->image, &s.image));
        code = image_read(item, &alone.reading, &alone.model->image, s.image, &p);
        if (!code)
            code = model_accept(alone.model, input_name(item).text, s.image);
        PetscCall(input_image_release(&s));
    }
    PetscCall(input_image_release(&s));
    PetscCall(striate_model_destroy(&alone.model));
    return code;
}

PetscErrorCode dataset_start(dataset *d)
{
    run *r = d->run;
    const int ranks = comm_size(r->comm),
              wanted = d->one_team ? ranks : (int)fmax(0, option_number(&r->options, "--ranks-per-image"));
    largest_input largest = {0};
    model *whole = d->model;
    CHECK_INPUT(wanted <= ranks,
                "--ranks-per-image is %d, but there %s only %d rank%s; lower it, or start more ranks", wanted,
                ranks == 1 ? "is" : "are", ranks, text_plural(ranks));
    PetscCall(find_room(r->comm, &d->rank_bytes, &d->neighbours));
    if (wanted)
        d->team_size = wanted;
    else
        d->team_size = ranks;
    CALL_ON_FIRST(r->comm, find_largest(d, &largest));
    PetscCallMPI(MPI_Bcast(&largest, sizeof largest, MPI_BYTE, 0, r->comm));

    PetscCall(team_create(
        r->comm, wanted ? ranks / wanted : team_choose_count(ranks, d->count, largest.bytes, d->rank_bytes),
        &d->team));
    d->team_size = comm_size(d->team.comm);
    PetscCall(model_copy(whole, d->team.comm, &d->model));
    PetscCall(striate_model_destroy(&whole));
    if (!option_given(&r->options, "--dry-run"))
        return run_claim(r, d->inputs.fingerprint, read_one, d);
    if (comm_rank(r->comm) == 0)
        print_plan(d, &largest);
    return PETSC_SUCCESS;
}

PetscErrorCode dataset_afford(dataset *d, double rank_bytes)
{
    const run *r = d->run;
    CHECK_INPUT(r->shards == 1, "%s has no shards%s; use more ranks", r->command->name,
                r->command->merge ? " for a table" : "");
    PetscCall(find_room(r->comm, &d->rank_bytes, &d->neighbours));
    CHECK_INPUT(rank_bytes <= d->rank_bytes || option_given(&r->options, "--dry-run"),
                "this needs %s on each rank, and %s is free for each; make it smaller, or use more machines",
                memory_text(rank_bytes).text, memory_text(d->rank_bytes).text);
    return PETSC_SUCCESS;
}

PetscErrorCode dataset_claim(dataset *d, double rank_bytes)
{
    run *r = d->run;
    if (d->rank_bytes == 0)
        PetscCall(dataset_afford(d, rank_bytes));
    if (option_given(&r->options, "--dry-run")) {
        if (comm_rank(r->comm) == 0)
            print_memory(d, RANK_BYTES + rank_bytes);
        return PETSC_SUCCESS;
    }
    json_decref(r->parameters);
    r->parameters = model_dump(d->model);
    return run_claim(r, d->inputs.fingerprint, check_spared, d);
}

static string identity_of(const input *item)
{
    struct stat status;
    if (generator_named(item->path) || stat(item->path, &status) != 0)
        return input_name(item);
    return string_of("%ju %ju %td", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino, item->index);
}

static PetscErrorCode check_apart(const input_list *training, const input_list *inputs)
{
    json_t *trained_on = json_object();
    ptrdiff_t i = 0;
    for (ptrdiff_t k = 0; k < training->count; k++)
        json_object_set_new_nocheck(trained_on, identity_of(&training->item[k]).text, json_true());
    while (i < inputs->count && !json_object_get(trained_on, identity_of(&inputs->item[i]).text))
        i++;
    json_decref(trained_on);
    CHECK_INPUT(i == inputs->count,
                "%s is both an input and in --train; train on other images, or the scores mean nothing",
                input_name(&inputs->item[i]).text);
    return PETSC_SUCCESS;
}

static PetscErrorCode list_names(dataset *d, const char *const *names, int count, input_list *list)
{
    PetscCall(inputs_list(d->run->comm, names, count, INPUTS_ALONE, list));
    d->inputs.fingerprint =
        text_hash(d->inputs.fingerprint, string_of("%ju", (uintmax_t)list->fingerprint).text);
    return PETSC_SUCCESS;
}

PetscErrorCode dataset_list_option(dataset *d, const char *name, input_list *list)
{
    const char *names[OPTION_LIST_LIMIT];
    int count = 0;
    for (; option_repeated(&d->run->options, name, count); count++) {
        CHECK_INPUT(count < OPTION_LIST_LIMIT, "%s is given more than %d times; use a folder or a list", name,
                    OPTION_LIST_LIMIT);
        names[count] = option_repeated(&d->run->options, name, count);
    }
    return list_names(d, names, count, list);
}

PetscErrorCode dataset_list_training(dataset *d, const char *generated, PetscBool apart, input_list *list)
{
    const PetscBool given = option_given(&d->run->options, "--train");
    if (!given && comm_rank(d->run->comm) == 0)
        warn("training uses generated images; give --train for photographs");
    if (given)
        PetscCall(dataset_list_option(d, "--train", list));
    else
        PetscCall(list_names(d, &generated, 1, list));
    if (apart)
        CALL_ON_FIRST(d->run->comm, check_apart(list, &d->inputs));
    return PETSC_SUCCESS;
}

void dataset_warn_unused(MPI_Comm comm, json_t *reasons)
{
    for (void *i = json_object_iter(reasons); i && comm_rank(comm) == 0;
         i = json_object_iter_next(reasons, i))
        warn("not used for training: %s", json_string_value(json_object_iter_value(i)));
}

/* How many teams, and how much memory and disk, from the headers of some inputs. */
#include "data/generate.h"
#include "data/image_cache.h"
#include "partition/memory.h"
#include "run/pair_reading.h"
#include "run/terminal.h"

#include <sys/stat.h>

typedef struct {
    double bytes; /* of the largest image, on the fullest rank */
    ptrdiff_t number;
    ptrdiff_t rows, columns;
    int channels;
    disk_use mean_disk; /* over the images that were looked at */
} largest_input;

enum { QUICK_LOOKS = 16, CLOSE_LOOKS = 10000 };

static PetscErrorCode look_at_some(const dataset *d, ptrdiff_t looks, model *m, largest_input *largest)
{
    disk_use disk = {0, 0};
    input_image s = {0};
    string refusal = {""};
    for (ptrdiff_t i = 0; i < looks; i++) {
        double bytes = 0;
        const ptrdiff_t number = d->first + i * d->count / looks;
        const PetscErrorCode code = dataset_declare(d, inputs_at(&d->inputs, number), m, &s, &bytes);
        if (code != PETSC_ERR_USER_INPUT)
            PetscCall(code);
        if (code && !refusal.text[0])
            refusal = string_of("%s", error_message());
        if (!code && bytes > largest->bytes)
            *largest = (largest_input){bytes, number, m->image.group[0].rows, m->image.group[0].columns,
                                       .channels = m->image.channels};
        if (!code && d->disk.of_image)
            disk = disk_add(disk, d->disk.of_image(d, m), 1 / (double)looks);
    }
    largest->mean_disk = disk_add(disk, d->disk.each, 1);
    PetscCall(input_image_release(&s));
    if (largest->bytes > 0)
        return PETSC_SUCCESS;
    if (looks == d->inputs.count)
        return image_cache_refuse(looks, refusal.text);

    /* Options that no image could meet are refused all the same. */
    double unused;
    PetscCall(model_declare(m, 1, 512, 512, d->layer));
    return d->cost ? d->cost(d, m, &unused) : PETSC_SUCCESS;
}

/* A copy of the model on this rank alone, which stands for a team of that size. */
static PetscErrorCode plan_model(const dataset *d, int team_size, MPI_Comm *comm, model **m)
{
    PetscCallMPI(MPI_Comm_dup(MPI_COMM_SELF, comm));
    PetscCall(comm_plan(*comm, team_size));
    return model_copy(d->model, *comm, m);
}

static PetscErrorCode drop_plan(MPI_Comm *comm, model **m)
{
    PetscCall(striate_model_destroy(m));
    PetscCallMPI(MPI_Comm_free(comm));
    return PETSC_SUCCESS;
}

static PetscErrorCode find_largest(const dataset *d, int team_size, ptrdiff_t looks, largest_input *largest)
{
    MPI_Comm comm;
    model *m;
    *largest = (largest_input){0};
    PetscCall(plan_model(d, team_size, &comm, &m));
    const PetscErrorCode code = look_at_some(d, PetscMin(d->count, looks), m, largest);
    PetscCall(drop_plan(&comm, &m));
    return code;
}

static PetscErrorCode check_fit(const dataset *d, ptrdiff_t number, int team_size, PetscBool *fits)
{
    input_image s = {0};
    double bytes = 0;
    MPI_Comm comm;
    model *m;
    PetscCall(plan_model(d, team_size, &comm, &m));
    const PetscErrorCode code = dataset_declare(d, inputs_at(&d->inputs, number), m, &s, &bytes);
    *fits = (PetscBool)(!code && memory_beside_work(d->run) + bytes <= d->room.rank_bytes);
    PetscCall(input_image_release(&s));
    return drop_plan(&comm, &m);
}

/* The smallest team in which the largest image fits is found by bisection. */
static PetscErrorCode choose_teams(const dataset *d, const largest_input *largest, int *count)
{
    const int ranks = comm_planned_size(d->run->comm);
    int too_few = 0, enough = largest->bytes > 0 && d->count > 1 ? ranks : 1;
    while (enough - too_few > 1) {
        const int size = too_few ? (too_few + enough) / 2 : 1;
        PetscBool fits = PETSC_FALSE;
        PetscCall(check_fit(d, largest->number, size, &fits));
        if (fits)
            enough = size;
        else
            too_few = size;
    }
    *count = team_choose_count(ranks, d->count, enough);
    return PETSC_SUCCESS;
}

static disk_use disk_needed(const dataset *d, disk_use each)
{
    return disk_add(disk_add(disk_of_run(), d->disk.once, 1), each, (double)d->count);
}

static PetscErrorCode check_disk(const dataset *d, disk_use each)
{
    const char *advice = "";
    if (d->disk.has_folders)
        advice = strcmp(d->run->command->name, "respond") == 0 ? ", or give --features"
                                                               : ", or give --tables-only";
    return disk_check(d->run, disk_needed(d, each), disk_taken(d->run, each), advice);
}

/* A few inputs may not be like the rest, so a refusal rests on a closer look. */
static PetscErrorCode look_ahead(const dataset *d, int team_size, largest_input *largest)
{
    if (!option_given(&d->run->options, "--dry-run")) {
        PetscCall(find_largest(d, team_size, QUICK_LOOKS, largest));
        if (check_disk(d, largest->mean_disk) == PETSC_SUCCESS)
            return PETSC_SUCCESS;
    }
    PetscCall(find_largest(d, team_size, CLOSE_LOOKS, largest));
    if (option_given(&d->run->options, "--dry-run"))
        return PETSC_SUCCESS;
    return check_disk(d, largest->mean_disk);
}

/* For a while, each further team has a file in the queue and may have a log. */
static PetscErrorCode print_plan(const dataset *d, int teams)
{
    const int ranks = comm_planned_size(d->run->comm), team_size = ranks / teams;
    const double each_file_listed = 150, pictures_and_plans = 6e6;
    largest_input largest;
    PetscCall(find_largest(d, team_size, CLOSE_LOOKS, &largest));
    const ptrdiff_t rows_each = slab_block(largest.rows, team_size);
    printf("inputs           %td of %td\n", d->count, d->inputs.count);
    printf("largest          %td x %td, %d channel%s\n", largest.columns, largest.rows, largest.channels,
           text_plural(largest.channels));
    printf("partition        %d team%s of %d%s rank%s, up to %td rows each\n", teams, text_plural(teams),
           team_size, ranks % teams ? " or more" : "", text_plural(team_size), rows_each);
    if (rows_each * (team_size - 1) >= largest.rows && largest.rows > 0)
        printf("                 only %td ranks of a team get rows\n",
               (largest.rows + rows_each - 1) / rows_each);
    memory_print(d->run, d->room,
                 largest.bytes + pictures_and_plans + each_file_listed * (double)d->inputs.files);
    disk_print(d->run, disk_add(disk_needed(d, largest.mean_disk), (disk_use){0, 2}, teams - 1),
               disk_taken(d->run, largest.mean_disk));
    return PETSC_SUCCESS;
}

/* On the first rank. `wanted` is the size of a team, or 0. */
static PetscErrorCode plan_teams(dataset *d, int wanted, int *teams)
{
    const int ranks = comm_planned_size(d->run->comm);
    largest_input largest;
    PetscCall(look_ahead(d, wanted ? wanted : ranks, &largest));
    d->largest_pixels = largest.rows * largest.columns;
    if (wanted)
        *teams = ranks / wanted;
    else
        PetscCall(choose_teams(d, &largest, teams));
    return option_given(&d->run->options, "--dry-run") ? print_plan(d, *teams) : PETSC_SUCCESS;
}

static PetscErrorCode check_spared(void *context)
{
    const dataset *d = context;
    for (ptrdiff_t i = 0; i < d->inputs.files && comm_rank(d->run->comm) == 0; i++)
        PetscCall(run_check_spared(d->run, d->inputs.file[i].path));
    return PETSC_SUCCESS;
}

/* At least one input must be good before an earlier run makes way. The first team reads it. */
static PetscErrorCode read_one(void *context)
{
    dataset *d = context;
    input_image s = {0};
    PetscErrorCode code = PETSC_SUCCESS;
    CALL_TOGETHER(d->run->comm, check_spared(context));
    for (ptrdiff_t i = 0; d->team.index == 0 && i < d->count && (i == 0 || code == PETSC_ERR_USER_INPUT); i++)
        code = dataset_read(d, inputs_at(&d->inputs, d->first + i), &s);
    PetscCall(input_image_release(&s));
    return code;
}

/* Earlier releases took van Hateren's scenes with their borders. A run that one of them began goes on so,
 * since its saved work has that size. */
static PetscErrorCode settle_borders(dataset *d)
{
    const run *r = d->run;
    if (!d->inputs.has_borders)
        return PETSC_SUCCESS;
    if (comm_rank(r->comm) == 0)
        d->reading.keeps_border = run_goes_on_with(r, d->inputs.fingerprint);
    PetscCallMPI(MPI_Bcast(&d->reading.keeps_border, sizeof(PetscBool), MPI_BYTE, 0, r->comm));
    if (d->reading.keeps_border)
        warn_once(r->comm, "this run began with the border columns of van Hateren's scenes, and keeps them");
    else
        d->inputs.fingerprint = text_hash(d->inputs.fingerprint, "without borders");
    return PETSC_SUCCESS;
}

PetscErrorCode dataset_start(dataset *d)
{
    run *r = d->run;
    const int ranks = comm_planned_size(r->comm),
              wanted = d->one_team ? ranks : (int)fmax(0, option_number(&r->options, "--ranks-per-image"));
    int teams = 1;
    model *whole = d->model;
    CHECK_INPUT(wanted <= ranks,
                "--ranks-per-image is %d, but there %s only %d rank%s; lower it, or start more ranks", wanted,
                ranks == 1 ? "is" : "are", ranks, text_plural(ranks));
    PetscCall(settle_borders(d));
    PetscCall(memory_room_find(r, &d->room));
    CALL_ON_FIRST(r->comm, plan_teams(d, wanted, &teams));
    if (option_given(&r->options, "--dry-run"))
        return PETSC_SUCCESS;

    PetscCallMPI(MPI_Bcast(&teams, 1, MPI_INT, 0, r->comm));
    PetscCallMPI(MPI_Bcast(&d->largest_pixels, sizeof d->largest_pixels, MPI_BYTE, 0, r->comm));
    PetscCall(team_create(r->comm, teams, &d->team));
    PetscCall(model_copy(whole, d->team.comm, &d->model));
    PetscCall(striate_model_destroy(&whole));
    return run_claim(r, d->inputs.fingerprint, read_one, d);
}

PetscErrorCode dataset_afford(dataset *d, double rank_bytes)
{
    const run *r = d->run;
    CHECK_INPUT(r->shards == 1, "%s has no shards%s; use more ranks", r->command->name,
                r->command->merge ? " for a table" : "");
    PetscCall(memory_room_find(r, &d->room));
    CHECK_INPUT(rank_bytes <= d->room.rank_bytes || option_given(&r->options, "--dry-run"),
                "this needs %s on each rank, and %s is free for each; make it smaller, or use more machines",
                memory_text(rank_bytes).text, memory_text(d->room.rank_bytes).text);
    return PETSC_SUCCESS;
}

PetscErrorCode dataset_claim(dataset *d, double rank_bytes)
{
    run *r = d->run;
    if (d->room.rank_bytes == 0)
        PetscCall(dataset_afford(d, rank_bytes));
    if (option_given(&r->options, "--dry-run")) {
        if (comm_rank(r->comm) == 0) {
            memory_print(r, d->room, rank_bytes);
            disk_print(r, disk_needed(d, d->disk.each), disk_taken(r, d->disk.each));
        }
        return PETSC_SUCCESS;
    }
    CALL_ON_FIRST(r->comm, check_disk(d, d->disk.each));
    PetscCall(settle_borders(d));
    json_decref(r->parameters);
    r->parameters = model_dump(d->model);
    return run_claim(r, d->inputs.fingerprint, check_spared, d);
}

static string identity_of(const input_file *file)
{
    struct stat status;
    if (generator_named(file->path) || stat(file->path, &status) != 0)
        return string_of("%s", file->path);
    return string_of("%ju %ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
}

static PetscErrorCode check_apart(const input_list *training, const input_list *inputs)
{
    json_t *trained_on = json_object();
    ptrdiff_t i = 0;
    for (ptrdiff_t k = 0; k < training->files; k++)
        json_object_set_new_nocheck(trained_on, identity_of(&training->file[k]).text, json_true());
    while (i < inputs->files && !json_object_get(trained_on, identity_of(&inputs->file[i]).text))
        i++;
    json_decref(trained_on);
    CHECK_INPUT(i == inputs->files,
                "%s is both an input and in --train; train on other images, or the scores mean nothing",
                input_name(inputs_at(inputs, inputs->file[i].first)).text);
    return PETSC_SUCCESS;
}

static PetscErrorCode list_names(dataset *d, const char *const *names, int count, input_list *list)
{
    PetscCall(dataset_list_inputs(d->run->comm, names, count, (listing_options){.stacks = d->reading.stacks},
                                  list));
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

/* summary.json: what was run, on what, how long it took and what came of it. */
#include "io/output.h"
#include "kernel/kernel.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/run.h"
#include "run/waiting.h"

#include <fftw3.h>
#include <hdf5.h>
#include <slepcversion.h>
#include <striate/striate.h>

#define RUN_PAGE ".striate-page"

enum { MEMORY = PHASES, BUSY, IDLE, NUMBERS };

static json_t *libraries(void)
{
    char mpi[MPI_MAX_LIBRARY_VERSION_STRING];
    int length;
    unsigned hdf5[3];
    PetscInt petsc[3];
    MPI_Get_library_version(mpi, &length);
    mpi[strcspn(mpi, ",\n")] = '\0';
    H5get_libversion(hdf5, hdf5 + 1, hdf5 + 2);
    PetscCallContinue(PetscGetVersionNumber(petsc, petsc + 1, petsc + 2, NULL));
    return json_pack(
        "{ss ss ss ss ss ss si}", "mpi", mpi, "slepc",
        string_of("%d.%d.%d", SLEPC_VERSION_MAJOR, SLEPC_VERSION_MINOR, SLEPC_VERSION_SUBMINOR).text, "petsc",
        string_of("%d.%d.%d", (int)petsc[0], (int)petsc[1], (int)petsc[2]).text, "fftw", fftw_version, "hdf5",
        string_of("%u.%u.%u", hdf5[0], hdf5[1], hdf5[2]).text, "kernels",
        kernels() ? kernels()->name : "none", "index_bits", 8 * (int)sizeof(PetscInt));
}

static json_t *slurm_job(void)
{
    static const char *const fields[][2] = {{"job", "SLURM_JOB_ID"},
                                            {"name", "SLURM_JOB_NAME"},
                                            {"array_job", "SLURM_ARRAY_JOB_ID"},
                                            {"array_task", "SLURM_ARRAY_TASK_ID"},
                                            {"nodes", "SLURM_JOB_NODELIST"},
                                            {"restarts", "SLURM_RESTART_COUNT"}};
    if (!getenv("SLURM_JOB_ID"))
        return json_null();
    json_t *job = json_object();
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(fields); i++) {
        const char *value = getenv(fields[i][1]);
        if (value)
            json_object_set_new(job, fields[i][0], json_text(value));
    }
    return job;
}

/* Phases are means over ranks. A resumed run adds the time of those before it. */
static json_t *seconds_of(const run *r, const double *numbers, int ranks)
{
    static const char *const names[] = {"read", "compute", "write"};
    const json_t *before = json_object_get(r->earlier, "seconds");
    json_t *seconds = json_pack("{sf}", "total", clock_now() + fmax(0, json_number_at(before, "total")));
    for (int p = 0; p < PHASES; p++) {
        double mean = 0;
        for (int rank = 0; rank < ranks; rank++)
            mean += numbers[rank * NUMBERS + p] / ranks;
        json_object_set_new(seconds, names[p], json_real(mean + fmax(0, json_number_at(before, names[p]))));
    }
    return seconds;
}

static json_t *summary_of(const run *r, const double *numbers, int ranks)
{
    static const char *const queues[] = {"none", "memory", "files", "turns"};
    json_t *arguments = json_array(), *memory = json_array(), *busy = json_array(), *idle = json_array();
    double most = 0, mean = 0;
    for (char **argument = r->arguments; *argument; argument++)
        json_array_append_new(arguments, json_text(*argument));
    for (int rank = 0; rank < ranks; rank++) {
        json_array_append_new(memory, json_integer((json_int_t)numbers[rank * NUMBERS + MEMORY]));
        json_array_append_new(busy, json_real(numbers[rank * NUMBERS + BUSY]));
        json_array_append_new(idle, json_real(numbers[rank * NUMBERS + IDLE]));
        most = fmax(most, numbers[rank * NUMBERS + BUSY]);
        mean += numbers[rank * NUMBERS + BUSY] / ranks;
    }
    return json_pack(
        "{si ss ss so ss so so sO? sI si s[ii] so so so so so sf ss so sO}", "format", RUN_FORMAT, "command",
        r->command->name, "version", striate_version(), "arguments", arguments, "status", r->status,
        "finding", json_text(r->finding.text), "message", json_text(r->message.text), "parameters",
        r->parameters, "seed", (json_int_t)option_number(&r->options, "--seed"), "ranks", ranks, "shard",
        r->shard, r->shards, "libraries", libraries(), "slurm", slurm_job(), "seconds",
        seconds_of(r, numbers, ranks), "busy_seconds", busy, "idle_seconds", idle, "imbalance",
        most / mean - 1, "queue", queues[r->queue], "peak_memory_bytes", memory, "results", r->results);
}

json_t *run_stored_page(const char *folder)
{
    json_t *page = json_from(folder, RUN_PAGE);
    json_t *sections = NULL;
    if (json_number_at(page, "format") <= RUN_FORMAT)
        sections = json_incref(json_object_get(page, "sections"));
    json_decref(page);
    return sections;
}

/* The summary comes last: it is what says that the run is done. */
static PetscErrorCode write_files(const run *r, const json_t *summary)
{
    json_t *page = json_pack("{si sO}", "format", RUN_FORMAT, "sections", r->page);
    const PetscErrorCode code = output_json(r->out.text, RUN_PAGE, page);
    json_decref(page);
    PetscCall(code);
    PetscCall(page_render(r->out.text, summary, r->page));
    return output_json(r->out.text, "summary.json", summary);
}

PetscErrorCode run_write_summary(run *r)
{
    const int ranks = comm_size(r->comm);
    double mine[NUMBERS], *numbers;
    PetscErrorCode code = PETSC_SUCCESS;
    run_phase(r, PHASE_WRITE);
    memcpy(mine, r->seconds, sizeof r->seconds);
    PetscCallMPI(MPI_Barrier(r->comm));
    mine[IDLE] = waiting_seconds();
    mine[BUSY] = clock_now() - r->began - mine[IDLE];
    mine[MEMORY] = memory_peak();
    PetscCall(memory_allocate(ranks * sizeof mine, &numbers));
    PetscCallMPI(MPI_Gather(mine, NUMBERS, MPI_DOUBLE, numbers, NUMBERS, MPI_DOUBLE, 0, r->comm));
    if (comm_rank(r->comm) == 0) {
        json_t *summary = summary_of(r, numbers, ranks);
        code = write_files(r, summary);
        json_decref(summary);
    }
    memory_release(numbers);
    return error_agree(r->comm, code);
}

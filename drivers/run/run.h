/* One run of a command: its folder, its clock, and the summary that it leaves. */
#ifndef STRIATE_DRIVERS_RUN_RUN_H
#define STRIATE_DRIVERS_RUN_RUN_H

#include "io/checkpoint.h"
#include "partition/work_queue.h"
#include "run/checkpoint_timer.h"
#include "run/options.h"

enum { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_BAD_INPUT = 2, EXIT_STOPPED = 75 };
enum { RUN_FORMAT = 1 };

/** The shared options that concern images and their model. */
#define IMAGE_OPTIONS                                                                               \
    "--model", "--set", "--display", "--layer", "--grey", "--encoding", "--white", "--wavelengths", \
        "--sensitivities", "--resize", "--crop", "--stack-axis", "--labels", "--max-unpacked",      \
        "--tables-only"

typedef struct run run;

typedef struct {
    const char *name, *inputs, *summary, *example;
    const option *options;
    PetscErrorCode (*work)(run *r);
    /** Makes one run's results from the folders of all its shards, in their order. May be NULL. */
    PetscErrorCode (*merge)(run *r, const json_t *folders);
} command;

typedef enum { PHASE_READ, PHASE_COMPUTE, PHASE_WRITE, PHASES } phase;

struct run {
    MPI_Comm comm;
    const command *command;
    char **arguments; /* all that followed the program's name */
    options options;
    string out;
    int shard, shards;
    checkpoint_timer timer;

    phase phase;
    double began, phase_began, seconds[PHASES];
    double bytes_at_start;
    queue_kind queue; /* from which its teams took their work */

    int lock;                   /* on the first rank */
    PetscBool claimed;          /* the folder is this run's */
    PetscBool was_done;         /* an earlier run of the same command finished in it */
    PetscBool worked;           /* this rank did something new */
    json_t *identity, *earlier; /* what makes it the same command; the summary that it left before */

    /* What the command fills in, on the first rank at least. */
    json_t *parameters, *results, *page;
    const char *status;
    int exit_code;
    string message, finding;
};

/** Collective, like all but run_phase and run_shows_progress. */
PetscErrorCode run_begin(const command *c, int argc, char **argv, run *r);

/** From now on time counts toward this phase. Returns the one before. */
phase run_phase(run *r, phase next);

PetscBool run_shows_progress(const run *r);

/** Takes the folder, once `parameters` is set. `inputs` is their fingerprint. Before an earlier run is
 * removed, `check` may refuse inputs that would leave nothing in its place; every rank calls it. */
PetscErrorCode run_claim(run *r, uint64_t inputs, PetscErrorCode (*check)(void *context), void *context);

/** Whether the folder holds a run on inputs with this fingerprint, which is not to be done again. Not
 * collective. */
PetscBool run_goes_on_with(const run *r, uint64_t inputs);

/** For such a check: refuses an input that would go with the earlier run. Not collective. */
PetscErrorCode run_check_spared(const run *r, const char *name);

/** Adds to the finding: the run's result in a sentence or two, which open the report and end the terminal's
 * output. Not collective. */
void run_finding(run *r, const char *format, ...) PRINTF_LIKE(2);

/** The model's name, for such a sentence. */
const char *run_model_name(const run *r);

/** Ends with a message, and with the status that goes with the exit code. */
void run_stop(run *r);

/** Stops, and gives an error that unwinds the command's work and that run_end takes as a stop. */
PetscErrorCode run_interrupt(run *r);

void run_fail(run *r, const char *message);

/** Warns of each of these options, a list that ends with NULL, that was given. */
void run_warn_unused(const run *r, const char *const *names);

/** Writes the summary and the report if the folder was taken, and gives it up. `code` is how the command's
 * work ended. Sets the exit code on every rank. */
PetscErrorCode run_end(run *r, PetscErrorCode code);

/** The sections from which a report can be drawn again; NULL if they are lost, or of a later format. Not
 * collective. */
json_t *run_stored_page(const char *folder);

/** How the marks of two runs differ, as a clause about the second. */
string run_difference(json_t *ours, json_t *theirs);

/* Between the files that implement the above. */
PetscErrorCode run_write_summary(run *r);
void run_release_folder(run *r, PetscBool refused);
PetscErrorCode run_lock_take(run *r);
void run_lock_release(const run *r, PetscBool removes_file);

#endif

/* The lock that keeps a second run out of a folder. The system drops it when its process ends, however it
 * ends. The file says who holds it, and one who wants it says so in a second file. */
#include "io/output.h"
#include "run/launch.h"
#include "run/run.h"
#include "run/terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <unistd.h>

#define LOCK ".striate-lock"
#define WANTED ".striate-lock-wanted"

static const char *from_slurm(const char *name)
{
    return getenv(name) ? getenv(name) : "";
}

static json_t *this_process(void)
{
    char host[256] = "";
    gethostname(host, sizeof host - 1);
    return json_pack("{si so si so si so}", "format", RUN_FORMAT, "host", json_text(host), "pid",
                     (int)getpid(), "job", json_text(from_slurm("SLURM_JOB_ID")), "restarts",
                     (int)strtol(from_slurm("SLURM_RESTART_COUNT"), NULL, 10), "unjoined",
                     json_text(launch_unjoined().text));
}

static string name_of(const json_t *process)
{
    if (!json_text_at(process, "host")[0])
        return string_of("a process that has not given its name");
    string name =
        string_of("process %.0f on %s", json_number_at(process, "pid"), json_text_at(process, "host"));
    if (json_text_at(process, "job")[0])
        string_add(&name, ", of job %s", json_text_at(process, "job"));
    return name;
}

/* Whether the process in one of the two files has the same `key` as ours, which is not empty. */
static PetscBool shares(const char *folder, const char *file, const json_t *ours, const char *key)
{
    json_t *theirs = json_from(folder, file);
    const int same =
        json_text_at(ours, key)[0] && json_equal(json_object_get(ours, key), json_object_get(theirs, key));
    json_decref(theirs);
    return (PetscBool)same;
}

static string holder_of(const char *folder)
{
    json_t *holder = json_from(folder, LOCK);
    const string name = name_of(holder);
    json_decref(holder);
    return name;
}

static void ask_for_lock(const char *folder, const json_t *ours)
{
    json_dump_file(ours, string_of("%s/" WANTED, folder).text, JSON_COMPACT);
}

static PetscErrorCode refuse_unjoined(void)
{
    REFUSE("the launcher started several tasks, but MPI did not join them, so each would do the whole run "
           "alone; "
           "use srun --mpi=pmix for Open MPI, srun --mpi=pmi2 for MPICH, or the mpirun of the MPI that "
           "Striate was "
           "built with");
}

/* A file system without locks is taken on trust. */
static PetscBool try_lock(int descriptor)
{
    return (PetscBool)(flock(descriptor, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK);
}

/* The ranks of a killed run may take a moment to go. Those on a node that SLURM has lost may take much
 * longer, so a requeued job waits for as long as it may run. */
static PetscErrorCode wait_for_lock(run *r, int descriptor, const json_t *ours)
{
    enum { TRIES_AT_ONCE = 15 };
    const char *out = r->out.text;
    for (int tries = 0; !try_lock(descriptor); tries++) {
        if (shares(out, LOCK, ours, "unjoined")) {
            ask_for_lock(out, ours);
            return refuse_unjoined();
        }
        if (tries == TRIES_AT_ONCE) {
            CHECK_INPUT(json_number_at(ours, "restarts") > 0,
                        "another run is writing to %s (%s); wait for it to end, or choose another --out", out,
                        holder_of(out).text);
            say("waiting for the lock of %s, which is held by %s", out, holder_of(out).text);
            ask_for_lock(out, ours);
        }
        if (tries > TRIES_AT_ONCE && timer_has_run_out(&r->timer))
            RAISE(STRIATE_ERR_INTERRUPTED, "stopped");
        usleep(tries < TRIES_AT_ONCE ? 100000 : 500000);
    }
    return PETSC_SUCCESS;
}

/* SLURM requeues a job whose node it cannot reach, and cannot end the ranks there. They may still reach the
 * files, and hang in MPI with the lock in hand. So a thread ends this process when a later attempt asks. */
static void *give_way_to_later_attempt(void *context)
{
    const run *r = context;
    json_t *ours = this_process();
    for (;;) {
        sleep(2);
        json_t *theirs = json_from(r->out.text, WANTED);
        if (json_equal(json_object_get(ours, "job"), json_object_get(theirs, "job")) &&
            json_number_at(theirs, "restarts") > json_number_at(ours, "restarts")) {
            say("%s gives way to a later attempt", name_of(ours).text);
            _exit(EXIT_FAILED);
        }
        json_decref(theirs);
    }
    return NULL;
}

/* Tasks that are meant to work apart have each their own folder, and so nobody asks for its lock. */
static PetscErrorCode check_no_twin(const char *folder, const json_t *ours)
{
    if (!json_text_at(ours, "unjoined")[0])
        return PETSC_SUCCESS;
    sleep(2);
    return shares(folder, WANTED, ours, "unjoined") ? refuse_unjoined() : PETSC_SUCCESS;
}

static PetscErrorCode hold(run *r, const json_t *ours)
{
    pthread_t watcher;
    if (ftruncate(r->lock, 0) == 0 && json_dumpfd(ours, r->lock, JSON_COMPACT) == 0 &&
        json_text_at(ours, "job")[0])
        fdatasync(r->lock);
    const PetscErrorCode code = check_no_twin(r->out.text, ours);
    unlink(string_of("%s/" WANTED, r->out.text).text);
    if (!code && json_text_at(ours, "job")[0] &&
        pthread_create(&watcher, NULL, give_way_to_later_attempt, r) == 0)
        pthread_detach(watcher);
    return code;
}

PetscErrorCode run_lock_take(run *r)
{
    const char *out = r->out.text;
    int descriptor = -1;
    if (!output_make_folder(out))
        descriptor = open(string_of("%s/" LOCK, out).text, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    CHECK_INPUT(descriptor >= 0, "the folder %s cannot be written: %s; choose another with --out", out,
                strerror(errno));
    json_t *ours = this_process();
    PetscErrorCode code = wait_for_lock(r, descriptor, ours);
    if (code) {
        close(descriptor);
    } else {
        r->lock = descriptor;
        code = hold(r, ours);
    }
    json_decref(ours);
    return code;
}

void run_lock_release(const run *r, PetscBool removes_file)
{
    if (removes_file)
        unlink(string_of("%s/" LOCK, r->out.text).text);
    close(r->lock);
}

#include "run/checkpoint_timer.h"

#include <signal.h>
#include <time.h>

static volatile sig_atomic_t signalled;

static void note_signal(int number)
{
    (void)number;
    signalled = 1;
}

void pace_listen(void)
{
    const struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    sigaction(SIGUSR1, &action, NULL);
    /* A limit on file size then gives an error that can be explained. */
    signal(SIGXFSZ, SIG_IGN);
    pace_now();
}

double pace_now(void)
{
    static double start;
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    const double now = (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
    start = start > 0 ? start : now;
    return now - start;
}

pace pace_of(double limit, double interval)
{
    return (pace){.limit = isnan(limit) ? INFINITY : limit,
                  .interval = interval,
                  .saved = pace_now(),
                  .polled = pace_now()};
}

PetscErrorCode pace_poll(pace *p, MPI_Comm comm, double save_bytes, PetscBool *save)
{
    const double now = pace_now(), slow_disk = 150e6; /* bytes a second, until a save has been timed */
    p->longest_gap = fmax(p->longest_gap, now - p->polled);
    p->polled = now;
    const double reserve =
        1.25 * (p->longest_gap + (p->save_takes > 0 ? p->save_takes : save_bytes / slow_disk));
    double due[] = {p->stopping || signalled || now + reserve >= 0.98 * p->limit,
                    now - p->saved >= p->interval};
    PetscCall(comm_largest(comm, due, 2));
    p->stopping = (PetscBool)(due[0] > 0);
    *save = (PetscBool)(due[0] > 0 || due[1] > 0);
    return PETSC_SUCCESS;
}

void pace_saved(pace *p, double start)
{
    p->has_saved = PETSC_TRUE;
    p->saved = p->polled = pace_now();
    p->save_takes = fmax(p->save_takes, p->saved - start);
}

#include "run/checkpoint_timer.h"

#include <signal.h>
#include <time.h>

static volatile sig_atomic_t signalled;

static void note_signal(int number)
{
    (void)number;
    signalled = 1;
}

static void listen_for(int number)
{
    const struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    sigaction(number, &action, NULL);
}

void timer_listen_for_termination(void)
{
    listen_for(SIGTERM);
}

void timer_listen(void)
{
    listen_for(SIGUSR1);
    /* A limit on file size then gives an error that can be explained. */
    signal(SIGXFSZ, SIG_IGN);
    clock_now();
}

double clock_now(void)
{
    static double start;
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    const double now = (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
    start = start > 0 ? start : now;
    return now - start;
}

checkpoint_timer timer_start(double limit, double interval)
{
    return (checkpoint_timer){.limit = isnan(limit) ? INFINITY : limit,
                              .interval = interval,
                              .saved = clock_now(),
                              .polled = clock_now()};
}

PetscBool timer_has_run_out(const checkpoint_timer *p)
{
    return (PetscBool)(signalled || clock_now() >= p->limit);
}

PetscErrorCode timer_poll(checkpoint_timer *p, MPI_Comm comm, double save_bytes, PetscBool *save)
{
    const double now = clock_now(), slow_disk = 150e6; /* bytes a second, until a save has been timed */
    p->longest_gap = fmax(p->longest_gap, now - p->polled);
    p->polled = now;
    const double reserve =
        1.25 * (p->longest_gap + (p->save_takes > 0 ? p->save_takes : save_bytes / slow_disk));
    double due[] = {p->stopping || signalled || now + reserve >= 0.98 * p->limit,
                    now - p->saved >= p->interval};
    PetscCall(comm_max(comm, due, 2));
    p->stopping = (PetscBool)(due[0] > 0);
    *save = (PetscBool)(due[0] > 0 || due[1] > 0);
    return PETSC_SUCCESS;
}

void timer_note_save(checkpoint_timer *p, double start)
{
    p->has_saved = PETSC_TRUE;
    p->saved = p->polled = clock_now();
    p->save_takes = fmax(p->save_takes, p->saved - start);
}

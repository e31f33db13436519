#include "run/saving.h"

#include "io/text_file.h"
#include "run/terminal.h"

/* Where release 0.1.0 kept the notes of run_pause. */
#define RELEASED_NOTES ".striate-notes"

checkpoint_place run_checkpoint(const run *r)
{
    return (checkpoint_place){r->comm, r->out.text, CHECKPOINT};
}

PetscErrorCode run_poll(run *r, MPI_Comm comm, double save_bytes, unsigned *actions)
{
    PetscBool due;
    *actions = 0;
    PetscCall(timer_poll(&r->timer, comm, save_bytes, &due));
    if (due)
        *actions |= MONITOR_SAVE;
    if (r->timer.stopping)
        *actions |= MONITOR_STOP;
    return PETSC_SUCCESS;
}

PetscErrorCode run_save(run *r, checkpoint_place place, json_t *state, const checkpoint_array *arrays,
                        int count)
{
    const double start = clock_now();
    const phase before = run_phase(r, PHASE_WRITE);

    /* Ranks' states differ in their clocks, and HDF5 needs the same text from all. */
    if (comm_rank(place.comm) > 0) {
        json_decref(state);
        state = NULL;
    }
    PetscCall(json_share(place.comm, &state));
    const PetscErrorCode code = checkpoint_save(place.comm, place.folder, place.name, state, arrays, count);
    json_decref(state);
    timer_note_save(&r->timer, start);
    run_phase(r, before);
    return code;
}

PetscErrorCode run_open_checkpoint(checkpoint_place place, checkpoint *saved)
{
    PetscCall(checkpoint_open(place.comm, place.folder, place.name, saved));
    if (saved->warning.text[0])
        warn_once(place.comm, "%s", saved->warning.text);
    return PETSC_SUCCESS;
}

PetscErrorCode run_pause(run *r, json_t *notes)
{
    unsigned actions;
    PetscCall(run_poll(r, r->comm, 0, &actions));
    if (actions & MONITOR_SAVE)
        PetscCall(run_save(r, run_checkpoint(r), json_pack("{sO}", "notes", notes), NULL, 0));
    if (actions & MONITOR_STOP)
        return run_interrupt(r);
    return PETSC_SUCCESS;
}

PetscErrorCode run_recall(const run *r, json_t **notes)
{
    checkpoint saved;
    PetscCall(run_open_checkpoint(run_checkpoint(r), &saved));
    json_t *state = json_incref(saved.state);
    checkpoint_close(&saved);
    if (!state) {
        if (comm_rank(r->comm) == 0)
            state = json_from(r->out.text, RELEASED_NOTES);
        PetscCall(json_share(r->comm, &state));
    }
    *notes = json_incref(json_object_get(state, "notes"));
    json_decref(state);
    return PETSC_SUCCESS;
}

void run_remove_checkpoint(const run *r)
{
    if (comm_rank(r->comm) > 0)
        return;
    checkpoint_remove(r->out.text, CHECKPOINT);
    output_remove(r->out.text, RELEASED_NOTES);
}

#include "base/events.h"

PetscErrorCode event_named(const char *name, PetscLogEvent *event)
{
    /* PETSc gives a name that it knows its old number. */
    return PetscLogEventRegister(name, PETSC_OBJECT_CLASSID, event);
}

PetscErrorCode event_begin(const char *name, PetscLogEvent *event)
{
    PetscCall(event_named(name, event));
    PetscCall(PetscLogEventBegin(*event, 0, 0, 0, 0));
    return PETSC_SUCCESS;
}

PetscErrorCode event_end(PetscLogEvent event)
{
    PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
    return PETSC_SUCCESS;
}

/* PETSc log events, so that -log_view shows where Striate's time goes. Nothing here is collective. */
#ifndef STRIATE_BASE_EVENTS_H
#define STRIATE_BASE_EVENTS_H

#include "partition/error.h"

/** The event of this name, which is registered the first time. */
PetscErrorCode event_named(const char *name, PetscLogEvent *event);

/** For work that is long beside looking its event up. */
PetscErrorCode event_begin(const char *name, PetscLogEvent *event);
PetscErrorCode event_end(PetscLogEvent event);

#endif

/* How long this rank has spent inside MPI, which is mostly waiting for others. */
#ifndef STRIATE_DRIVERS_RUN_WAITING_H
#define STRIATE_DRIVERS_RUN_WAITING_H

double waiting_seconds(void);

#endif

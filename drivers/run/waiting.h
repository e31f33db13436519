/* How long this rank has spent inside MPI or asking for work, which is mostly waiting for others. */
#ifndef STRIATE_DRIVERS_RUN_WAITING_H
#define STRIATE_DRIVERS_RUN_WAITING_H

double waiting_seconds(void);
void waiting_reset(void);

/** For waiting that is not inside MPI. */
void waiting_add(double seconds);

#endif

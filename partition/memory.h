/* Large arrays, and how much room there is for them. */
#ifndef STRIATE_PARTITION_MEMORY_H
#define STRIATE_PARTITION_MEMORY_H

#include "partition/error.h"

/** Zeroed storage, aligned for any vector width. `result` is the address of a pointer. Large blocks ask for
 *  huge pages, without which first touching a response costs as much as computing it. */
PetscErrorCode memory_allocate(size_t bytes, void *result);
void memory_release(void *block);

/** The same for a work array, which holds nothing between the calls that use it. */
PetscErrorCode memory_allocate_work(size_t bytes, void *result);

/** Gives the pages of a large block back to the system, until it is next touched; its values are lost. The
 * second does so for every work array, and is for a caller that is about to take much memory and has none of
 * them in use. */
void memory_discard(void *block);
void memory_discard_work(void);

/** Bytes that this machine, or the job's share of it, can still give. */
double memory_available(void);

/** The most that this process has held. */
double memory_peak(void);

/** "1.5 GB" and the like, in decimal units. */
typedef struct {
    char text[24];
} byte_text;
byte_text memory_text(double bytes);

#endif

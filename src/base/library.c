/* The public functions that concern the library as a whole. */
#include "partition/error.h"

#include <striate/base.h>

const char *striate_version(void)
{
    return STRIATE_VERSION;
}

const char *striate_last_error(void)
{
    return error_message();
}

PetscErrorCode striate_capture_errors(void)
{
    return error_capture();
}

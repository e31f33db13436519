#include "partition/error.h"

static char message[ERROR_MESSAGE_SIZE];

static argument_text (*front_end_spelling)(const char *name);

PetscBool error_is_shared(PetscErrorCode code)
{
    return (PetscBool)(code == PETSC_ERR_USER_INPUT || code == PETSC_ERR_FILE_WRITE ||
                       code == PETSC_ERR_NOT_CONVERGED || code == STRIATE_ERR_INTERRUPTED);
}

void error_raise(PetscErrorCode code, int line, const char *function, const char *file, const char *format,
                 ...)
{
    /* The new text may quote the one before. */
    char text[ERROR_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    (void)PetscError(PETSC_COMM_SELF, line, function, file, code, PETSC_ERROR_INITIAL, "%s", text);
    memcpy(message, text, sizeof message);
}

static PetscErrorCode keep_message(MPI_Comm comm, int line, const char *function, const char *file,
                                   PetscErrorCode code, PetscErrorType type, const char *text, void *context)
{
    if (type == PETSC_ERROR_INITIAL)
        error_set_message(text ? text : "");
    if (error_is_shared(code) || code == PETSC_ERR_MEM)
        return code;
    return PetscTraceBackErrorHandler(comm, line, function, file, code, type, text, context);
}

PetscErrorCode error_capture(void)
{
    return PetscPushErrorHandler(keep_message, NULL);
}

const char *error_message(void)
{
    return message;
}

void error_set_message(const char *text)
{
    snprintf(message, sizeof message, "%s", text);
}

PetscErrorCode error_agree(MPI_Comm comm, PetscErrorCode local)
{
    const int size = comm_size(comm);
    int first = local ? comm_rank(comm) : size;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
    if (first == size)
        return PETSC_SUCCESS;

    int code = (int)local;
    char text[ERROR_MESSAGE_SIZE];
    memcpy(text, message, sizeof text);
    PetscCallMPI(MPI_Bcast(&code, 1, MPI_INT, first, comm));
    PetscCallMPI(MPI_Bcast(text, sizeof text, MPI_CHAR, first, comm));
    if (first == comm_rank(comm))
        return local;
    RAISE((PetscErrorCode)code, "%s", text[0] ? text : "another rank failed");
}

argument_text argument_spelling(const char *name)
{
    argument_text plain;
    if (front_end_spelling)
        return front_end_spelling(name);
    snprintf(plain.text, sizeof plain.text, "`%s`", name);
    return plain;
}

void argument_set_spelling(argument_text (*spell)(const char *name))
{
    front_end_spelling = spell;
}

#include "partition/tickets.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define FOLDER_PREFIX ".striate-queue-"

typedef struct {
    char text[PETSC_MAX_PATH_LEN + 300];
} file_path;

static file_path path_of(const tickets *t, const char *kind, ptrdiff_t number)
{
    file_path path;
    snprintf(path.text, sizeof path.text, "%s/%s-%td", t->folder, kind, number);
    return path;
}

/* NFS can say that a link exists when it was this very call that made it, so the file is looked at. */
static PetscBool make_link(const tickets *t, const char *kind, ptrdiff_t number)
{
    const file_path own = path_of(t, "team", t->team.index), wanted = path_of(t, kind, number);
    struct stat ours, found;
    if (link(own.text, wanted.text) == 0)
        return PETSC_TRUE;
    const int cause = errno;
    const int is_ours =
        stat(own.text, &ours) == 0 && stat(wanted.text, &found) == 0 && ours.st_ino == found.st_ino;
    errno = cause;
    return (PetscBool)is_ours;
}

static PetscBool enrol(const tickets *t)
{
    const int descriptor = open(path_of(t, "team", t->team.index).text, O_WRONLY | O_CREAT | O_EXCL, 0666);
    return (PetscBool)(descriptor >= 0 && close(descriptor) == 0 && make_link(t, "trial", t->team.index));
}

/* The name is new each time: no machine has it in its cache, and no rank left from a dead run knows it. */
PetscErrorCode tickets_open(const team *t, const char *above, tickets *result, PetscBool *usable)
{
    *result = (tickets){.team = *t, .above = above};
    snprintf(result->folder, sizeof result->folder, "%s/" FOLDER_PREFIX "XXXXXX", above);
    int all = comm_rank(t->world) > 0 || mkdtemp(result->folder);
    PetscCallMPI(MPI_Bcast(result->folder, sizeof result->folder, MPI_CHAR, 0, t->world));
    all = all && (comm_rank(t->comm) > 0 || enrol(result));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_LAND, t->world));
    *usable = (PetscBool)all;
    return all ? PETSC_SUCCESS : tickets_close(result);
}

PetscErrorCode tickets_close(const tickets *t)
{
    PetscCallMPI(MPI_Barrier(t->team.world));
    if (comm_rank(t->team.world) == 0)
        tickets_remove(t->above);
    return PETSC_SUCCESS;
}

static PetscBool is_drawn(const tickets *t, ptrdiff_t number)
{
    return (PetscBool)(access(path_of(t, "ticket", number).text, F_OK) == 0);
}

/* Tickets go in order, so those that are gone can be passed in strides that double, and then halve. */
static ptrdiff_t last_seen(const tickets *t, ptrdiff_t known)
{
    ptrdiff_t stride = 1;
    for (; is_drawn(t, known + stride); stride *= 2)
        known += stride;
    while ((stride /= 2) > 0)
        if (is_drawn(t, known + stride))
            known += stride;
    return known;
}

PetscErrorCode tickets_draw(const tickets *t, ptrdiff_t last, ptrdiff_t *drawn)
{
    *drawn = last_seen(t, last) + 1;
    while (!make_link(t, "ticket", *drawn)) {
        CHECK_WRITE(errno == EEXIST, "the queue of work in %s cannot be written: %s", t->above,
                    strerror(errno));
        *drawn = last_seen(t, *drawn) + 1;
    }
    return PETSC_SUCCESS;
}

static void remove_folder(int above, const char *name)
{
    const int descriptor = openat(above, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    DIR *listing = descriptor >= 0 ? fdopendir(descriptor) : NULL;
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        unlinkat(descriptor, entry->d_name, 0);
    closedir(listing);
    unlinkat(above, name, AT_REMOVEDIR);
}

void tickets_remove(const char *above)
{
    DIR *listing = opendir(above);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (strncmp(entry->d_name, FOLDER_PREFIX, strlen(FOLDER_PREFIX)) == 0)
            remove_folder(dirfd(listing), entry->d_name);
    closedir(listing);
}

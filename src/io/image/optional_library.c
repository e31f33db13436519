#include "io/image/optional_library.h"

#include "io/file_kind.h"
#include "io/stored/byte_stream.h"

#include <dlfcn.h>
#include <sys/mman.h>

PetscErrorCode optional_library_load(optional_library *library, const picture_source *source)
{
    if (library->is_loaded)
        return PETSC_SUCCESS;
    const char *kind = file_kind_of_content(source->file)->name;
    CHECK_INPUT(
        library->path,
        "%s is %s, which needs %s, and this Striate was built without it; install it (%s) and build again, "
        "or convert the file to PNG or TIFF",
        source->path, kind, library->name, library->package);
    void *handle = dlopen(library->path, RTLD_LAZY | RTLD_LOCAL);
    if (!handle)
        handle = dlopen(strrchr(library->path, '/') + 1, RTLD_LAZY | RTLD_LOCAL);
    void **pointer = (void **)library->pointers;
    for (const char *name = library->functions; handle && *name; name = strchr(name, ' ') + 1) {
        *pointer = dlsym(handle, string_of("%.*s", (int)strcspn(name, " "), name).text);
        if (!*pointer++)
            handle = NULL;
    }
    CHECK_INPUT(handle, "%s is %s, which needs %s, and that cannot be loaded here (%s); install it (%s)",
                source->path, kind, library->name, dlerror(), library->package);
    library->is_loaded = PETSC_TRUE;
    return PETSC_SUCCESS;
}

PetscErrorCode picture_decode_mapped(const picture_source *source,
                                     PetscErrorCode (*decode)(const picture_source *source, file_bytes file,
                                                              picture *p),
                                     picture *p)
{
    if (source->bytes)
        return decode(source, (file_bytes){source->bytes, source->size}, p);
    const size_t size = (size_t)file_size(source->file);
    void *bytes = mmap(NULL, size, PROT_READ, MAP_PRIVATE, fileno(source->file), 0);
    CHECK_INPUT(bytes != MAP_FAILED, "%s cannot be mapped into memory; copy it to a plain disk",
                source->path);
    const PetscErrorCode code = decode(source, (file_bytes){bytes, size}, p);
    munmap(bytes, size);
    return code;
}

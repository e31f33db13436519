#include "io/hdf5_array.h"

#include "io/array_file.h"
#include "partition/memory.h"

#include <unistd.h>

const char *hdf5_dataset_in(const char *path, string *file)
{
    *file = string_of("%s", path);
    for (const char *at = path + strlen(path); access(path, F_OK) != 0 && at > path; at--)
        if (*at == ':' && access(string_of("%.*s", (int)(at - path), path).text, F_OK) == 0) {
            *file = string_of("%.*s", (int)(at - path), path);
            return at + 1;
        }
    return NULL;
}

typedef struct {
    int count;
    string names;
} contents;

static herr_t list_dataset(hid_t root, const char *name, const H5L_info_t *link, void *context)
{
    contents *found = context;
    hid_t dataset = -1;
    if (link->type == H5L_TYPE_HARD && name[0] != '#')
        dataset = H5Dopen2(root, name, H5P_DEFAULT);
    if (dataset < 0)
        return 0;
    if (found->count++ < 12)
        string_add(&found->names, "%s/%s", found->count > 1 ? ", " : "", name);
    return H5Dclose(dataset);
}

/* What to read of a dataset: all of it, or the image at an index along the first axis in storage, or only the
 * lengths as they are stored. */
enum { WHOLE_ARRAY = -1, STACK_HEADER = -2 };

static herr_t read_values(hid_t dataset, hid_t type, ptrdiff_t index, void *values)
{
    hsize_t start[H5S_MAX_RANK] = {index}, size[H5S_MAX_RANK];
    if (index < 0)
        return H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values);
    const hid_t stored = H5Dget_space(dataset);
    const int axes = H5Sget_simple_extent_dims(stored, size, NULL);
    size[0] = 1;
    const hid_t one = H5Screate_simple(axes, size, NULL);
    H5Sselect_hyperslab(stored, H5S_SELECT_SET, start, NULL, size, NULL);
    const herr_t status = H5Dread(dataset, type, one, stored, H5P_DEFAULT, values);
    H5Sclose(one);
    H5Sclose(stored);
    return status;
}

static PetscErrorCode read_dataset(const char *path, hid_t dataset, ptrdiff_t index, array_header *a,
                                   void **values)
{
    const hid_t space = H5Dget_space(dataset), stored = H5Dget_type(dataset);
    const H5T_class_t class = H5Tget_class(stored);
    const int narrow =
        class == H5T_INTEGER && H5Tget_sign(stored) == H5T_SGN_NONE && H5Tget_size(stored) <= 2;
    hid_t wanted;
    if (class == H5T_FLOAT)
        wanted = H5T_IEEE_F64LE;
    else if (!narrow)
        wanted = H5T_STD_I64LE;
    else if (H5Tget_size(stored) == 1)
        wanted = H5T_STD_U8LE;
    else
        wanted = H5T_STD_U16LE;
    hsize_t size[H5S_MAX_RANK];
    char kind = 'i';
    if (narrow)
        kind = 'u';
    else if (class == H5T_FLOAT)
        kind = 'f';
    *a = (array_header){.type = {kind, (int)H5Tget_size(wanted), PETSC_FALSE},
                        .axes = H5Sget_simple_extent_dims(space, size, NULL)};
    H5Tclose(stored);
    H5Sclose(space);
    CHECK_INPUT(class == H5T_INTEGER || class == H5T_FLOAT,
                "%s does not hold plain numbers; save integers or floats", path);
    CHECK_INPUT(a->axes >= 0 && a->axes <= ARRAY_MAX_AXES,
                "%s has more than %d axes; save one image or table", path, ARRAY_MAX_AXES);
    /* MATLAB stores its arrays with the axes reversed. */
    const PetscBool reversed = (PetscBool)(H5Aexists(dataset, "MATLAB_class") > 0);
    const hsize_t *lengths = size;
    if (index >= 0 && a->axes > 0) {
        lengths++;
        a->axes--;
    }
    for (int i = 0; i < a->axes; i++)
        a->length[i] = (ptrdiff_t)lengths[reversed && index != STACK_HEADER ? a->axes - 1 - i : i];
    if (index == STACK_HEADER)
        return PETSC_SUCCESS;
    const double bytes = array_count(a) * a->type.size;
    CHECK_INPUT(bytes <= memory_available(), "%s takes %s, which is more than is free; cut it into parts",
                path, memory_text(bytes).text);
    array_pack(a, reversed);
    if (!values)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate((size_t)bytes, values));
    CHECK_INPUT(read_values(dataset, wanted, index, *values) >= 0,
                "%s is damaged, or uses a compression that this HDF5 lacks; save it again", path);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_part(const char *path, ptrdiff_t index, array_header *a, void **values)
{
    string name;
    const char *wanted = hdf5_dataset_in(path, &name);
    contents found = {0};
    hid_t file;
    PetscCall(hdf5_open(name.text, &file));
    hid_t dataset = wanted ? H5Dopen2(file, wanted, H5P_DEFAULT) : -1;
    if (dataset < 0)
        H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, list_dataset, &found);
    if (!wanted && found.count == 1)
        dataset = H5Dopen2(file, found.names.text, H5P_DEFAULT);
    PetscErrorCode code = PETSC_SUCCESS;
    if (dataset >= 0)
        code = read_dataset(path, dataset, index, a, values);
    H5Dclose(dataset);
    H5Fclose(file);
    CHECK_INPUT(dataset >= 0, "%s: name one of its %d datasets, as FILE:/NAME: %s", path, found.count,
                found.names.text);
    return code;
}

PetscErrorCode hdf5_array_read(const char *path, array_header *a, void **values)
{
    return read_part(path, WHOLE_ARRAY, a, values);
}

ptrdiff_t hdf5_stack_count(const char *path)
{
    array_header a;
    string file;
    if (!hdf5_dataset_in(path, &file) || read_part(path, STACK_HEADER, &a, NULL) != PETSC_SUCCESS)
        return 0;
    return array_stack_count(&a);
}

static PetscErrorCode copy_values(const void *context, size_t bytes, void *values)
{
    const picture_source *source = context;
    array_header a;
    void *read = NULL;
    const PetscErrorCode code = read_part(source->path, source->index, &a, &read);
    if (!code && read)
        memcpy(values, read, PetscMin(bytes, (size_t)array_count(&a) * a.type.size));
    memory_release(read);
    return code;
}

PetscErrorCode picture_decode_hdf5(const picture_source *source, picture *p)
{
    array_header a = {0};
    snprintf(p->format, sizeof p->format, "HDF5");
    PetscCall(read_part(source->path, source->index, &a, NULL));
    return picture_from_array(source, a, copy_values, source, p);
}

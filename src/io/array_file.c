#include "io/array_file.h"

#include "io/disk_room.h"
#include "io/text_file.h"

#include <errno.h>
#include <sys/resource.h>

/* Where one group of a layout lies in its dataset. */
typedef struct {
    string name;
    int rank;
    hsize_t size[4], start[4], count[4];
} region;

string array_file_group_name(const char *name, const layout_group *group)
{
    if (group->name[0])
        return string_of("%s/%s", name, group->name);
    return string_of("%s", name);
}

PetscBool array_file_has_plane_axis(const layout_group *group)
{
    return (PetscBool)(group->name[0] || group->planes != 1);
}

static region region_of(const char *name, const layout *shape, int g)
{
    const layout_group *group = &shape->group[g];
    if (!array_file_has_plane_axis(group))
        return (region){array_file_group_name(name, group),
                        3,
                        {shape->channels, group->rows, group->columns},
                        {0, group->own.first, 0},
                        {1, group->own.count, group->columns}};
    return (region){array_file_group_name(name, group),
                    4,
                    {shape->channels, group->planes, group->rows, group->columns},
                    {0, 0, group->own.first, 0},
                    {1, group->planes, group->own.count, group->columns}};
}

/* Writes `from` or reads `to`. */
static PetscBool transfer_region(hid_t dataset, const region *r, const double *from, double *to)
{
    for (int axis = 0; axis < r->rank; axis++)
        if (r->count[axis] == 0)
            return PETSC_TRUE;
    const hid_t in_file = H5Dget_space(dataset), in_memory = H5Screate_simple(r->rank, r->count, NULL);
    H5Sselect_hyperslab(in_file, H5S_SELECT_SET, r->start, NULL, r->count, NULL);
    const herr_t status = from ? H5Dwrite(dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, from)
                               : H5Dread(dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, to);
    H5Sclose(in_file);
    H5Sclose(in_memory);
    return (PetscBool)(status >= 0);
}

/* The same for one group of a layout, a channel at a time. */
static PetscBool transfer(hid_t dataset, region r, const layout *shape, int g, const double *from, double *to)
{
    for (ptrdiff_t c = 0; c < shape->channels && shape->group[g].own.count > 0; c++) {
        const ptrdiff_t at = c * shape->channel_size + shape->group[g].offset;
        r.start[0] = c;
        if (!transfer_region(dataset, &r, from ? from + at : NULL, from ? NULL : to + at))
            return PETSC_FALSE;
    }
    return PETSC_TRUE;
}

void hdf5_quieten(void)
{
    H5dont_atexit();
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
}

static PetscErrorCode written(const array_file *f, int succeeded)
{
    return error_agree(f->comm, succeeded ? PETSC_SUCCESS : output_failed(f->output.path.text));
}

PetscErrorCode array_file_reserve(array_file *f, off_t bytes)
{
    const off_t for_metadata = 1 << 13;
    struct rlimit limit;
    int succeeded = 1;
    f->reserved += bytes + for_metadata;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && (rlim_t)f->reserved > limit.rlim_cur) {
        errno = EFBIG;
        succeeded = 0;
    } else if (comm_rank(f->comm) == 0) {
        succeeded = disk_room_take(f->output.partial.text, f->reserved, f->may_be_sparse);
    }
    return written(f, succeeded);
}

static PetscErrorCode put_attribute(array_file *f, const char *name, hid_t type, const void *value)
{
    const hid_t space = H5Screate(H5S_SCALAR);
    const hid_t attribute = H5Acreate2(f->file, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    const herr_t status = H5Awrite(attribute, type, value);
    H5Aclose(attribute);
    H5Sclose(space);
    return written(f, status >= 0);
}

static PetscErrorCode put_text(array_file *f, const char *name, const char *text)
{
    const hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, strlen(text) + 1);
    H5Tset_cset(type, H5T_CSET_UTF8);
    const PetscErrorCode code = put_attribute(f, name, type, text);
    H5Tclose(type);
    return code;
}

static PetscErrorCode start_file(array_file *f, const char *content)
{
    const int format = ARRAY_FILE_FORMAT;
    PetscCall(array_file_reserve(f, 0));
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS), creation = H5Pcreate(H5P_FILE_CREATE);
    if (comm_size(f->comm) > 1)
        H5Pset_fapl_mpio(access, f->comm, MPI_INFO_NULL);
    H5Pset_file_locking(access, 0, 1);
    H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18);
    H5Pset_obj_track_times(creation, 0);
    f->file = H5Fcreate(f->output.partial.text, H5F_ACC_TRUNC, creation, access);
    H5Pclose(access);
    H5Pclose(creation);
    PetscCall(written(f, f->file >= 0));
    PetscCall(array_file_reserve(f, 0));
    PetscCall(put_attribute(f, "format", H5T_NATIVE_INT, &format));
    return put_text(f, "content", content);
}

PetscErrorCode array_file_create(MPI_Comm comm, const char *folder, const char *name, const char *content,
                                 array_file *f)
{
    *f = (array_file){.comm = comm, .file = -1};
    hdf5_quieten();
    CALL_ON_FIRST(comm, output_begin(folder, name, &f->output));
    PetscCallMPI(MPI_Bcast(&f->output, sizeof f->output, MPI_BYTE, 0, comm));
    const PetscErrorCode code = start_file(f, content);
    if (code)
        return array_file_finish(f, code);
    return PETSC_SUCCESS;
}

hid_t array_file_create_dataset(const array_file *f, const char *name, hid_t type, int axes,
                                const hsize_t *size)
{
    const hid_t space = H5Screate_simple(axes, size, NULL), creation = H5Pcreate(H5P_DATASET_CREATE);
    const string group = string_of("%.*s", (int)strcspn(name, "/"), name);
    if (strchr(name, '/') && H5Lexists(f->file, group.text, H5P_DEFAULT) <= 0) {
        const hid_t group_creation = H5Pcreate(H5P_GROUP_CREATE);
        H5Pset_obj_track_times(group_creation, 0);
        H5Gclose(H5Gcreate2(f->file, group.text, H5P_DEFAULT, group_creation, H5P_DEFAULT));
        H5Pclose(group_creation);
    }
    H5Pset_obj_track_times(creation, 0);
    H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY);
    H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER);
    const hid_t dataset = H5Dcreate2(f->file, name, type, space, H5P_DEFAULT, creation, H5P_DEFAULT);
    H5Pclose(creation);
    H5Sclose(space);
    return dataset;
}

static hid_t create_dataset(const array_file *f, const region *r, PetscBool whole)
{
    return array_file_create_dataset(f, r->name.text, whole ? H5T_STD_I64LE : H5T_IEEE_F64LE, r->rank,
                                     r->size);
}

PetscErrorCode array_file_put(array_file *f, const char *name, const layout *shape, const double *values)
{
    if (f->discards)
        return PETSC_SUCCESS;
    PetscCall(array_file_reserve(f, (off_t)sizeof *values * layout_global_size(shape)));
    for (int g = 0; g < shape->groups; g++) {
        const region r = region_of(name, shape, g);
        const hid_t dataset = create_dataset(f, &r, PETSC_FALSE);
        const int succeeded = dataset >= 0 && transfer(dataset, r, shape, g, values, NULL);
        PetscCall(written(f, H5Dclose(dataset) >= 0 && succeeded));
    }
    return PETSC_SUCCESS;
}

array_extent array_extent_shared(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t columns)
{
    return (array_extent){{rows, columns}, {0, comm_rank(comm) == 0 ? rows : 0}, PETSC_FALSE};
}

/* `row` is how many values one step along the first axis has. */
static region region_of_plain(const char *name, array_extent extent, ptrdiff_t *row)
{
    region r = {string_of("%s", name), 1, {extent.length[0]}, {extent.own.first}, {extent.own.count}};
    for (*row = 1; r.rank < 4 && extent.length[r.rank]; r.rank++) {
        r.size[r.rank] = r.count[r.rank] = extent.length[r.rank];
        *row *= extent.length[r.rank];
    }
    return r;
}

PetscErrorCode array_file_put_plain(array_file *f, const char *name, array_extent extent,
                                    const double *values)
{
    ptrdiff_t row;
    const region r = region_of_plain(name, extent, &row);
    if (f->discards)
        return PETSC_SUCCESS;
    PetscCall(array_file_reserve(f, (off_t)sizeof *values * row * extent.length[0]));
    const hid_t dataset = create_dataset(f, &r, extent.whole);
    const int succeeded = dataset >= 0 && transfer_region(dataset, &r, values, NULL);
    return written(f, H5Dclose(dataset) >= 0 && succeeded);
}

PetscErrorCode array_file_put_vector(array_file *f, const char *name, const layout *shape, Vec vector)
{
    const double *values;
    PetscCall(VecGetArrayRead(vector, &values));
    const PetscErrorCode code = array_file_put(f, name, shape, values);
    PetscCall(VecRestoreArrayRead(vector, &values));
    return code;
}

PetscErrorCode array_file_put_note(array_file *f, const char *name, const json_t *note)
{
    if (f->discards)
        return PETSC_SUCCESS;
    char *text = json_dumps(note, JSON_COMPACT);
    PetscErrorCode code = array_file_reserve(f, (off_t)strlen(text));
    if (!code)
        code = put_text(f, name, text);
    free(text);
    return code;
}

PetscErrorCode array_file_finish(array_file *f, PetscErrorCode code)
{
    if (f->discards)
        return error_agree(f->comm, code);
    if (!code)
        code = written(f, H5Fclose(f->file) >= 0);
    else if (f->file >= 0)
        H5Fclose(f->file);

    /* Each machine has its own cache of what it wrote. The first rank syncs as it renames. */
    if (!code && comm_size(f->comm) > 1)
        code = written(f, comm_rank(f->comm) == 0 || output_sync(&f->output));
    return error_agree(f->comm, comm_rank(f->comm) == 0 ? output_finish(&f->output, code) : code);
}

PetscErrorCode hdf5_open(const char *path, hid_t *file)
{
    FILE *probe;
    PetscCall(file_open(path, &probe));
    fclose(probe);
    hdf5_quieten();
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_file_locking(access, 0, 1);
    *file = H5Fopen(path, H5F_ACC_RDONLY, access);
    H5Pclose(access);
    CHECK_INPUT(*file >= 0, "%s is truncated, damaged or not an HDF5 file; copy or make it again", path);
    return PETSC_SUCCESS;
}

char *hdf5_text_attribute(hid_t object, const char *name)
{
    const hid_t attribute = H5Aopen(object, name, H5P_DEFAULT), type = H5Aget_type(attribute);
    const hid_t space = H5Aget_space(attribute);
    char *text = NULL, *held = NULL;
    if (H5Tget_class(type) == H5T_STRING && H5Sget_simple_extent_npoints(space) == 1) {
        if (H5Tis_variable_str(type) <= 0) {
            text = calloc(H5Tget_size(type) + 1, 1);
            H5Aread(attribute, type, text);
        } else if (H5Aread(attribute, type, &held) >= 0 && held) {
            text = strdup(held);
            H5free_memory(held);
        }
    }
    H5Sclose(space);
    H5Tclose(type);
    H5Aclose(attribute);
    return text;
}

static PetscErrorCode open_checked(const char *path, const char *content, array_file *f)
{
    PetscCall(hdf5_open(path, &f->file));
    const hid_t attribute = H5Aopen(f->file, "format", H5P_DEFAULT), space = H5Aget_space(attribute);
    if (H5Sget_simple_extent_npoints(space) == 1)
        H5Aread(attribute, H5T_NATIVE_INT, &f->format);
    H5Sclose(space);
    H5Aclose(attribute);
    char *found = hdf5_text_attribute(f->file, "content");
    const int matches = found && strcmp(found, content) == 0;
    free(found);
    CHECK_INPUT(f->format <= ARRAY_FILE_FORMAT,
                "%s has format %d, and this Striate reads up to %d; use a newer release", path, f->format,
                ARRAY_FILE_FORMAT);
    CHECK_INPUT(matches && f->format >= 1,
                "%s is not a file of %s written by Striate: its attributes do not say so", path, content);
    return PETSC_SUCCESS;
}

PetscBool file_is_hdf5(const char *path)
{
    hdf5_quieten();
    return (PetscBool)(H5Fis_hdf5(path) > 0);
}

string file_content(const char *path)
{
    string content = {""};
    hid_t file;
    if (!file_is_hdf5(path) || hdf5_open(path, &file) != PETSC_SUCCESS)
        return content;
    char *text = hdf5_text_attribute(file, "content");
    if (text && H5Aexists(file, "format") > 0)
        content = string_of("%s", text);
    free(text);
    H5Fclose(file);
    return content;
}

PetscErrorCode array_file_open(MPI_Comm comm, const char *path, const char *content, array_file *f)
{
    *f = (array_file){.comm = comm, .file = -1, .output.path = string_of("%s", path)};
    const PetscErrorCode code = error_agree(comm, open_checked(path, content, f));
    if (code)
        array_file_close(f);
    return code;
}

void array_file_close(array_file *f)
{
    if (f->file >= 0)
        H5Fclose(f->file);
    f->file = -1;
}

PetscBool array_file_has(const array_file *f, const char *name)
{
    return (PetscBool)(H5Lexists(f->file, name, H5P_DEFAULT) > 0);
}

static PetscErrorCode open_dataset(const array_file *f, const region *r, hid_t *dataset)
{
    const char *path = f->output.path.text;
    *dataset = H5Dopen2(f->file, r->name.text, H5P_DEFAULT);
    CHECK_INPUT(*dataset >= 0, "%s lacks the dataset /%s; make the file again", path, r->name.text);
    const hid_t space = H5Dget_space(*dataset);
    hsize_t size[H5S_MAX_RANK];
    const int fits = H5Sget_simple_extent_dims(space, size, NULL) == r->rank &&
                     memcmp(size, r->size, r->rank * sizeof *size) == 0;
    H5Sclose(space);
    if (!fits)
        H5Dclose(*dataset);
    CHECK_INPUT(fits, "%s: /%s does not have the shape that its image and parameters give", path,
                r->name.text);
    return PETSC_SUCCESS;
}

static PetscErrorCode get_plain(const array_file *f, const char *name, array_extent extent, double *values)
{
    ptrdiff_t row;
    hid_t dataset;
    const region r = region_of_plain(name, extent, &row);
    PetscCall(open_dataset(f, &r, &dataset));
    int sound = transfer_region(dataset, &r, NULL, values);
    H5Dclose(dataset);
    for (ptrdiff_t i = 0; sound && i < row * extent.own.count; i++)
        sound = isfinite(values[i]);
    CHECK_INPUT(sound, "%s: /%s is damaged, or has values that are not finite; copy or make the file again",
                f->output.path.text, name);
    return PETSC_SUCCESS;
}

PetscErrorCode array_file_get_plain(const array_file *f, const char *name, array_extent extent,
                                    double *values)
{
    return error_agree(f->comm, get_plain(f, name, extent, values));
}

static PetscErrorCode get_group(const array_file *f, const char *name, const layout *shape, int g,
                                double *values)
{
    const region r = region_of(name, shape, g);
    const char *path = f->output.path.text;
    hid_t dataset;
    PetscCall(open_dataset(f, &r, &dataset));
    const int read = transfer(dataset, r, shape, g, NULL, values);
    H5Dclose(dataset);
    CHECK_INPUT(read, "%s: /%s is damaged; copy or make the file again", path, r.name.text);
    const layout_group *group = &shape->group[g];
    for (ptrdiff_t c = 0; c < shape->channels; c++)
        for (ptrdiff_t i = 0; i < group->planes * layout_plane_size(group); i++)
            CHECK_INPUT(
                isfinite(values[c * shape->channel_size + group->offset + i]),
                "%s: /%s has a NaN or an infinite value in channel %td, row %td, column %td (counting from "
                "0); replace it",
                path, r.name.text, c, group->own.first + i / group->columns % group->own.count,
                i % group->columns);
    return PETSC_SUCCESS;
}

PetscErrorCode array_file_get(const array_file *f, const char *name, const layout *shape, double *values)
{
    for (int g = 0; g < shape->groups; g++)
        CALL_TOGETHER(f->comm, get_group(f, name, shape, g, values));
    return PETSC_SUCCESS;
}

PetscErrorCode array_file_get_vector(const array_file *f, const char *name, const layout *shape, Vec vector)
{
    double *values;
    PetscCall(VecGetArray(vector, &values));
    const PetscErrorCode code = array_file_get(f, name, shape, values);
    PetscCall(VecRestoreArray(vector, &values));
    return code;
}

PetscErrorCode array_file_get_note(const array_file *f, const char *name, json_t **note)
{
    char *text = hdf5_text_attribute(f->file, name);
    if (text)
        *note = json_loads(text, 0, NULL);
    else
        *note = NULL;
    free(text);
    CHECK_INPUT(*note, "%s: the attribute '%s' is missing or damaged; make the file again",
                f->output.path.text, name);
    return PETSC_SUCCESS;
}

void array_file_lengths(const array_file *f, const char *name, ptrdiff_t length[2])
{
    hsize_t size[H5S_MAX_RANK] = {0};
    const hid_t dataset = H5Dopen2(f->file, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    const int fits = H5Sget_simple_extent_dims(space, size, NULL) <= 2;
    if (fits)
        length[0] = (ptrdiff_t)size[0];
    else
        length[0] = 0;
    if (fits)
        length[1] = (ptrdiff_t)size[1];
    else
        length[1] = 0;
    H5Sclose(space);
    H5Dclose(dataset);
}

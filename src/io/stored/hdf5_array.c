/* Datasets in other programs' HDF5 files, which include MATLAB's of version 7.3. */
#include "io/array_file.h"
#include "io/stored/stored_array.h"
#include "partition/memory.h"

/* What text of variable length is given room for. */
enum { TEXT_BYTES = 512 };

static herr_t list_dataset(hid_t root, const char *name, const H5L_info_t *link, void *names)
{
    hid_t dataset = -1;
    if (link->type == H5L_TYPE_HARD && name[0] != '#')
        dataset = H5Dopen2(root, name, H5P_DEFAULT);
    if (dataset < 0)
        return 0;
    json_array_append_new(names, json_text(name));
    return H5Dclose(dataset);
}

static PetscErrorCode list_datasets(FILE *stream, const char *path, json_t *names)
{
    (void)stream;
    hid_t file;
    PetscCall(hdf5_open(path, &file));
    H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, list_dataset, names);
    H5Fclose(file);
    return PETSC_SUCCESS;
}

/* The type in which its values are given; it has no kind if they cannot be. */
static number_type type_of(hid_t dataset)
{
    const hid_t stored = H5Dget_type(dataset);
    const H5T_class_t class = H5Tget_class(stored);
    const size_t size = H5Tget_size(stored);
    number_type type = {0, 8, PETSC_FALSE};
    if (class == H5T_FLOAT)
        type.kind = 'f';
    else if (class == H5T_INTEGER && H5Tget_sign(stored) == H5T_SGN_NONE && size <= 2)
        type = (number_type){'u', (int)size, PETSC_FALSE};
    else if (class == H5T_INTEGER)
        type.kind = 'i';
    else if (class == H5T_STRING && H5Tis_variable_str(stored) > 0)
        type = (number_type){'S', TEXT_BYTES, PETSC_FALSE};
    else if (class == H5T_STRING && size <= ARRAY_LONGEST_TEXT)
        type = (number_type){'S', (int)size, PETSC_FALSE};
    H5Tclose(stored);
    return type;
}

/* As it is stored; it has no kind if it is neither a plain number nor text of a fixed width. */
static number_type type_of_member(hid_t member)
{
    const H5T_class_t class = H5Tget_class(member);
    const size_t size = H5Tget_size(member);
    number_type type = {0, (int)PetscMin(size, ARRAY_LONGEST_TEXT), PETSC_FALSE};
    if (class == H5T_STRING && H5Tis_variable_str(member) <= 0 && size <= ARRAY_LONGEST_TEXT)
        type.kind = 'S';
    else if (class == H5T_FLOAT && (size == 2 || size == 4 || size == 8))
        type.kind = 'f';
    else if ((class == H5T_INTEGER || class == H5T_ENUM) && size <= 8)
        type.kind = H5Tget_sign(member) == H5T_SGN_NONE ? 'u' : 'i';
    type.big_endian = (PetscBool)(type.kind && type.kind != 'S' && H5Tget_order(member) == H5T_ORDER_BE);
    return type;
}

/* Members of any other type are left out. */
static PetscErrorCode describe_records(stored_array *a)
{
    const hid_t stored = H5Dget_type(a->dataset);
    PetscErrorCode code = PETSC_SUCCESS;
    for (int k = 0; H5Tget_class(stored) == H5T_COMPOUND && k < H5Tget_nmembers(stored) && !code; k++) {
        const hid_t member = H5Tget_member_type(stored, k);
        char *name = H5Tget_member_name(stored, k);
        if (type_of_member(member).kind && strlen(name) < sizeof a->fields->name)
            code = stored_array_add_field(a, name, type_of_member(member));
        H5free_memory(name);
        H5Tclose(member);
    }
    H5Tclose(stored);
    return code;
}

static PetscErrorCode open_dataset(const char *path, const char *name, stored_array *a)
{
    hsize_t size[H5S_MAX_RANK], chunk[H5S_MAX_RANK] = {0};
    if (!a->hdf5_file)
        PetscCall(hdf5_open(path, &a->hdf5_file));
    a->dataset = H5Dopen2(a->hdf5_file, name, H5P_DEFAULT);
    if (a->dataset < 0)
        return PETSC_SUCCESS;
    const hid_t space = H5Dget_space(a->dataset), creation = H5Dget_create_plist(a->dataset);
    const int axes = H5Sget_simple_extent_dims(space, size, NULL);
    if (H5Pget_layout(creation) == H5D_CHUNKED)
        H5Pget_chunk(creation, H5S_MAX_RANK, chunk);
    const int is_filtered = H5Pget_nfilters(creation) > 0;
    H5Pclose(creation);
    H5Sclose(space);
    PetscCall(describe_records(a));
    const number_type type = a->field_count ? a->header.type : type_of(a->dataset);
    CHECK_INPUT(type.kind, "%s does not hold plain numbers; save integers or floats", a->path.text);
    CHECK_INPUT(axes >= 0 && axes <= ARRAY_MAX_AXES,
                "%s has more than %d axes; save one stack, image or table", a->path.text, ARRAY_MAX_AXES);

    /* MATLAB stores its arrays with the axes reversed. */
    a->first_axis_fastest = a->is_from_matlab = (PetscBool)(H5Aexists(a->dataset, "MATLAB_class") > 0);
    a->header = (array_header){.type = type, .axes = axes};
    a->filter_bytes = is_filtered ? 2.0 * type.size : 0;
    for (int axis = 0; axis < axes; axis++) {
        const int stored = a->is_from_matlab ? axes - 1 - axis : axis;
        a->header.length[axis] = (ptrdiff_t)PetscMin(size[stored], (hsize_t)PTRDIFF_MAX);
        a->chunk[axis] = (ptrdiff_t)chunk[stored];
        a->filter_bytes *= (double)chunk[stored];
    }
    return PETSC_SUCCESS;
}

const array_format hdf5_format = {"HDF5", list_datasets, open_dataset};

typedef struct {
    hid_t in_file, in_memory;
} selection;

static selection select_part(const stored_array *a, int axis, slab part)
{
    hsize_t start[H5S_MAX_RANK] = {0}, size[H5S_MAX_RANK];
    const hid_t in_file = H5Dget_space(a->dataset);
    const int axes = H5Sget_simple_extent_dims(in_file, size, NULL);
    int stored = a->is_from_matlab ? axes - 1 - axis : axis;
    if (axes > a->header.axes) /* a row or a column, taken as a vector */
        stored = size[0] == 1;
    start[stored] = part.first;
    size[stored] = part.count;
    H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, size, NULL);
    return (selection){in_file, H5Screate_simple(axes, size, NULL)};
}

static hid_t memory_type(number_type type)
{
    if (type.kind == 'f')
        return H5T_IEEE_F64LE;
    if (type.kind == 'i')
        return H5T_STD_I64LE;
    if (type.size == 1)
        return H5T_STD_U8LE;
    return H5T_STD_U16LE;
}

static PetscErrorCode read_as(const stored_array *a, selection s, hid_t type, void *values)
{
    CHECK_INPUT(H5Dread(a->dataset, type, s.in_memory, s.in_file, H5P_DEFAULT, values) >= 0,
                "%s is damaged, or uses a compression that this HDF5 lacks; save it again", a->path.text);
    return PETSC_SUCCESS;
}

static PetscErrorCode copy_text(const stored_array *a, char *const *held, ptrdiff_t count, char *values)
{
    for (ptrdiff_t i = 0; i < count; i++)
        CHECK_INPUT(snprintf(values + i * TEXT_BYTES, TEXT_BYTES, "%s", held[i] ? held[i] : "") < TEXT_BYTES,
                    "%s has text of more than %d bytes; shorten it", a->path.text, TEXT_BYTES - 1);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_variable_text(const stored_array *a, selection s, hid_t type, char *values)
{
    const ptrdiff_t count = H5Sget_simple_extent_npoints(s.in_memory);
    char **held;
    PetscCall(memory_allocate(count * sizeof *held, (void *)&held));
    PetscErrorCode code = read_as(a, s, type, (void *)held);
    if (!code)
        code = copy_text(a, held, count, values);
    H5Dvlen_reclaim(type, s.in_memory, H5P_DEFAULT, (void *)held);
    memory_release((void *)held);
    return code;
}

static PetscErrorCode read_records(const stored_array *a, selection s, hid_t stored, void *values)
{
    const hid_t packed = H5Tcreate(H5T_COMPOUND, a->header.type.size);
    for (const array_field *field = a->fields; field < a->fields + a->field_count; field++) {
        const hid_t member = H5Tget_member_type(stored, H5Tget_member_index(stored, field->name));
        H5Tinsert(packed, field->name, field->offset, member);
        H5Tclose(member);
    }
    const PetscErrorCode code = read_as(a, s, packed, values);
    H5Tclose(packed);
    return code;
}

PetscErrorCode hdf5_read_part(const stored_array *a, int axis, slab part, void *values)
{
    const selection s = select_part(a, axis, part);
    const hid_t stored = H5Dget_type(a->dataset);
    PetscErrorCode code;
    if (a->header.type.kind == 'V')
        code = read_records(a, s, stored, values);
    else if (a->header.type.kind != 'S')
        code = read_as(a, s, memory_type(a->header.type), values);
    else if (H5Tis_variable_str(stored) > 0)
        code = read_variable_text(a, s, stored, values);
    else
        code = read_as(a, s, stored, values);
    H5Tclose(stored);
    H5Sclose(s.in_file);
    H5Sclose(s.in_memory);
    return code;
}

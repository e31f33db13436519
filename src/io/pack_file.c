#include "io/pack_file.h"

#include "partition/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define FEATURE_NAMES "feature_names"

enum { MAX_AXES = 5, COPIED_AT_ONCE = 1 << 22, WAITING_ROOM = 1 << 17 };

json_t *pack_plan_create(const char *content)
{
    return json_pack("{ss s{} s[]}", "content", content, "notes", "datasets");
}

static void add_dataset(json_t *plan, const char *name, number_type type, json_t *shape)
{
    json_array_append_new(json_object_get(plan, "datasets"),
                          json_pack("{so ss# si so}", "name", json_text(name), "kind", &type.kind, 1, "size",
                                    type.size, "shape", shape));
}

void pack_plan_add(json_t *plan, const char *name, number_type type, ptrdiff_t length)
{
    add_dataset(plan, name, type, length ? json_pack("[I]", (json_int_t)length) : json_array());
}

void pack_plan_add_layout(json_t *plan, const char *name, number_type type, const layout *shape)
{
    for (const layout_group *g = shape->group; g < shape->group + shape->groups; g++) {
        json_t *lengths =
            json_pack("[iiII]", shape->channels, g->planes, (json_int_t)g->rows, (json_int_t)g->columns);
        if (!array_file_has_plane_axis(g))
            json_array_remove(lengths, 1);
        add_dataset(plan, array_file_group_name(name, g).text, type, lengths);
    }
}

static pack_dataset dataset_of(const json_t *entry)
{
    const json_t *shape = json_object_get(entry, "shape");
    pack_dataset d = {{json_text_at(entry, "kind")[0],
                       (int)json_integer_value(json_object_get(entry, "size")), HOST_IS_BIG_ENDIAN},
                      .values = 1};
    for (size_t axis = 0; axis < json_array_size(shape); axis++)
        d.values *= json_integer_value(json_array_get(shape, axis));
    return d;
}

static off_t image_bytes(const pack_dataset *d)
{
    return (off_t)d->values * d->type.size;
}

double pack_plan_image_bytes(const json_t *plan)
{
    const json_t *datasets = json_object_get(plan, "datasets");
    double bytes = 0;
    for (size_t i = 0; i < json_array_size(datasets); i++) {
        const pack_dataset d = dataset_of(json_array_get(datasets, i));
        bytes += (double)image_bytes(&d);
    }
    return bytes;
}

/* To be closed. */
static hid_t hdf5_type_of(number_type type)
{
    if (type.kind == 'i')
        return H5Tcopy(H5T_NATIVE_INT64);
    if (type.kind == 'f')
        return H5Tcopy(type.size == sizeof(float) ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE);
    const hid_t text = H5Tcopy(H5T_C_S1);
    H5Tset_size(text, type.size);
    H5Tset_strpad(text, H5T_STR_NULLPAD);
    H5Tset_cset(text, H5T_CSET_UTF8);
    return text;
}

/* `values` may be NULL. */
static PetscErrorCode make_dataset(array_file *f, const char *name, number_type type, int axes,
                                   const hsize_t *size, const void *values)
{
    off_t bytes = type.size;
    for (int axis = 0; axis < axes; axis++)
        bytes *= (off_t)size[axis];
    PetscCall(array_file_reserve(f, bytes));
    const hid_t stored = hdf5_type_of(type), dataset = array_file_create_dataset(f, name, stored, axes, size);
    const int succeeded =
        dataset >= 0 && (!values || H5Dwrite(dataset, stored, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
    H5Dclose(dataset);
    H5Tclose(stored);
    return succeeded ? PETSC_SUCCESS : output_failed(f->output.path.text);
}

static PetscErrorCode write_feature_names(array_file *f, const json_t *names)
{
    const hsize_t count = json_array_size(names);
    size_t longest = 1;
    char *text;
    for (size_t i = 0; i < count; i++)
        longest = PetscMax(longest, json_string_length(json_array_get(names, i)));
    PetscCall(memory_allocate(count * longest, &text));
    for (size_t i = 0; i < count; i++)
        memcpy(text + i * longest, json_string_value(json_array_get(names, i)),
               json_string_length(json_array_get(names, i)));
    const PetscErrorCode code =
        make_dataset(f, FEATURE_NAMES, (number_type){'S', (int)longest, PETSC_FALSE}, 1, &count, text);
    memory_release(text);
    return code;
}

static PetscErrorCode copy_feature_names(const array_file *f, const char *like)
{
    hid_t file;
    PetscCall(hdf5_open(like, &file));
    const int succeeded = H5Lexists(file, FEATURE_NAMES, H5P_DEFAULT) <= 0 ||
                          H5Ocopy(file, FEATURE_NAMES, f->file, FEATURE_NAMES, H5P_DEFAULT, H5P_DEFAULT) >= 0;
    H5Fclose(file);
    return succeeded ? PETSC_SUCCESS : output_failed(f->output.path.text);
}

static PetscErrorCode write_notes(array_file *f, const json_t *plan, ptrdiff_t images)
{
    json_t *notes = json_object_get(plan, "notes"), *kept = json_deep_copy(plan);
    json_object_del(kept, FEATURE_NAMES);
    json_object_set_new(kept, "images", json_integer(images));
    PetscErrorCode code = array_file_put_note(f, "plan", kept);
    json_decref(kept);
    for (void *i = json_object_iter(notes); i && !code; i = json_object_iter_next(notes, i))
        code = array_file_put_note(f, json_object_iter_key(i), json_object_iter_value(i));
    return code;
}

static PetscErrorCode lay_out(array_file *f, const json_t *plan, ptrdiff_t images, const char *like)
{
    const json_t *datasets = json_object_get(plan, "datasets");
    PetscCall(write_notes(f, plan, images));
    if (json_object_get(plan, FEATURE_NAMES))
        PetscCall(write_feature_names(f, json_object_get(plan, FEATURE_NAMES)));
    else if (like)
        PetscCall(copy_feature_names(f, like));
    for (size_t i = 0; i < json_array_size(datasets); i++) {
        const json_t *entry = json_array_get(datasets, i), *shape = json_object_get(entry, "shape");
        const int axes = (int)PetscMin(MAX_AXES, 1 + json_array_size(shape));
        hsize_t size[MAX_AXES] = {images};
        for (int axis = 1; axis < axes; axis++)
            size[axis] = json_integer_value(json_array_get(shape, axis - 1));
        PetscCall(make_dataset(f, json_text_at(entry, "name"), dataset_of(entry).type, axes, size, NULL));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode find_places(const array_file *f, pack_file *p)
{
    PetscCall(array_file_get_note(f, "plan", &p->plan));
    const json_t *datasets = json_object_get(p->plan, "datasets");
    p->images = json_integer_value(json_object_get(p->plan, "images"));
    p->datasets = (int)json_array_size(datasets);
    PetscCall(memory_allocate(p->datasets * sizeof *p->dataset, &p->dataset));
    for (int i = 0; i < p->datasets; i++) {
        const json_t *entry = json_array_get(datasets, i);
        const hid_t dataset = H5Dopen2(f->file, json_text_at(entry, "name"), H5P_DEFAULT);
        const haddr_t offset = H5Dget_offset(dataset);
        const hsize_t bytes = H5Dget_storage_size(dataset);
        H5Dclose(dataset);
        p->dataset[i] = dataset_of(entry);
        p->dataset[i].offset = (off_t)offset;
        CHECK_INPUT(p->images == 0 ||
                        (offset != HADDR_UNDEF && (off_t)bytes == p->images * image_bytes(&p->dataset[i])),
                    "%s: /%s is not as Striate wrote it; make the file again", f->output.path.text,
                    json_text_at(entry, "name"));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode open_at(const char *path, PetscBool for_writing, pack_file *p)
{
    array_file f;
    p->descriptor = -1;
    PetscCall(array_file_open(PETSC_COMM_SELF, path, file_content(path).text, &f));
    const PetscErrorCode code = find_places(&f, p);
    array_file_close(&f);
    PetscCall(code);
    p->descriptor = open(path, (for_writing ? O_RDWR : O_RDONLY) | O_CLOEXEC);
    return p->descriptor >= 0 ? PETSC_SUCCESS : output_failed(path);
}

PetscErrorCode pack_open(const char *path, PetscBool for_writing, pack_file *p)
{
    *p = (pack_file){.output.path = string_of("%s", path)};
    return open_at(path, for_writing, p);
}

void pack_close(pack_file *p)
{
    if (p->dataset && p->descriptor >= 0)
        close(p->descriptor);
    for (int i = 0; p->dataset && i < p->datasets; i++)
        memory_release(p->dataset[i].waiting);
    json_decref(p->plan);
    memory_release(p->dataset);
    p->plan = NULL;
    p->dataset = NULL;
}

PetscErrorCode pack_begin(const char *folder, const char *name, const json_t *plan, ptrdiff_t images,
                          const char *like, pack_file *p)
{
    array_file f;
    *p = (pack_file){.descriptor = -1};
    PetscCall(array_file_create(PETSC_COMM_SELF, folder, name, json_text_at(plan, "content"), &f));
    p->output = f.output;
    f.may_be_sparse = PETSC_TRUE;
    const PetscErrorCode code = lay_out(&f, plan, images, like);
    if (H5Fclose(f.file) < 0 && !code)
        return output_failed(p->output.path.text);
    PetscCall(code);
    return open_at(p->output.partial.text, PETSC_TRUE, p);
}

PetscErrorCode pack_finish(pack_file *p, PetscErrorCode code)
{
    pack_close(p);
    return output_finish(&p->output, code);
}

int pack_find(const pack_file *p, const char *name)
{
    for (int i = 0; i < p->datasets; i++)
        if (strcmp(json_text_at(json_array_get(json_object_get(p->plan, "datasets"), i), "name"), name) == 0)
            return i;
    return -1;
}

static PetscErrorCode write_bytes(const pack_file *p, off_t offset, const void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count =
            pwrite(p->descriptor, (const char *)bytes + done, size - done, offset + (off_t)done);
        if (count <= 0)
            return output_failed(p->output.path.text);
        done += count;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_bytes(const pack_file *p, off_t offset, void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count = pread(p->descriptor, (char *)bytes + done, size - done, offset + (off_t)done);
        CHECK_INPUT(count > 0, "%s is truncated or cannot be read; make it again", p->output.path.text);
        done += count;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode write_waiting(const pack_file *p, pack_dataset *d)
{
    const size_t size = d->waiting_size;
    d->waiting_size = 0;
    return write_bytes(p, d->waiting_offset, d->waiting, size);
}

/* Gives the place for bytes that belong at `offset`, of which there are at most WAITING_ROOM. */
static PetscErrorCode make_room(const pack_file *p, pack_dataset *d, off_t offset, size_t size, char **place)
{
    if (!d->waiting)
        PetscCall(memory_allocate(WAITING_ROOM, &d->waiting));
    if (offset != d->waiting_offset + (off_t)d->waiting_size || d->waiting_size + size > WAITING_ROOM) {
        PetscCall(write_waiting(p, d));
        d->waiting_offset = offset;
    }
    *place = d->waiting + d->waiting_size;
    d->waiting_size += size;
    return PETSC_SUCCESS;
}

PetscErrorCode pack_put(const pack_file *p, int dataset, ptrdiff_t image, slab part, const double *values)
{
    enum { CHUNK = WAITING_ROOM / sizeof(double) };
    pack_dataset *d = &p->dataset[dataset];
    const off_t start = d->offset + image * image_bytes(d) + part.first * d->type.size;
    for (ptrdiff_t done = 0; done < part.count; done += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, part.count - done);
        char *place = NULL;
        PetscCall(make_room(p, d, start + done * d->type.size, count * d->type.size, &place));
        if (d->type.size == sizeof *values)
            memcpy(place, values + done, count * sizeof *values);
        else
            for (ptrdiff_t i = 0; i < count; i++)
                ((float *)place)[i] = (float)values[done + i];
    }
    return PETSC_SUCCESS;
}

PetscErrorCode pack_put_text(const pack_file *p, int dataset, ptrdiff_t image, const char *text)
{
    pack_dataset *d = &p->dataset[dataset];
    char *place = NULL;
    double number = 0;
    PetscCall(make_room(p, d, d->offset + image * image_bytes(d), d->type.size, &place));
    if (d->type.kind != 'S' && !text_number(text, &number))
        number = NAN;
    if (d->type.kind == 'f')
        *(double *)place = number;
    else if (d->type.kind == 'i')
        *(int64_t *)place = (int64_t)fmax(-0x1p63, fmin(0x1p62, number));
    else
        memcpy(memset(place, 0, d->type.size), text, strnlen(text, d->type.size));
    return PETSC_SUCCESS;
}

PetscErrorCode pack_put_layout(const pack_file *p, int dataset, ptrdiff_t image, const layout *shape,
                               const double *values)
{
    for (int g = 0; g < shape->groups; g++) {
        const layout_group *group = &shape->group[g];
        const ptrdiff_t whole = group->rows * group->columns, own = layout_plane_size(group);
        const int at_once = own == whole ? group->planes : 1;
        for (ptrdiff_t c = 0; c < shape->channels; c++)
            for (ptrdiff_t k = 0; k < group->planes; k += at_once) {
                const slab part = {(c * group->planes + k) * whole + group->own.first * group->columns,
                                   at_once * own};
                PetscCall(pack_put(p, dataset + g, image, part,
                                   values + c * shape->channel_size + group->offset + k * own));
            }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode pack_sync(const pack_file *p)
{
    for (int i = 0; i < p->datasets; i++)
        PetscCall(write_waiting(p, &p->dataset[i]));
    if (fdatasync(p->descriptor) == 0 || errno == EINVAL)
        return PETSC_SUCCESS;
    return output_failed(p->output.path.text);
}

PetscErrorCode pack_get(const pack_file *p, int dataset, slab part, double *values)
{
    const pack_dataset *d = &p->dataset[dataset];
    PetscCall(read_bytes(p, d->offset + part.first * (off_t)d->type.size, values, part.count * d->type.size));

    /* Single precision is widened in place, from the end. */
    for (ptrdiff_t i = part.count - 1; i >= 0 && d->type.size == sizeof(float); i--) {
        float single;
        memcpy(&single, (const char *)values + i * sizeof single, sizeof single);
        values[i] = single;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode pack_copy(const pack_file *from, slab images, const pack_file *to, ptrdiff_t first)
{
    PetscErrorCode code = PETSC_SUCCESS;
    char *buffer;
    CHECK_INPUT(json_equal(json_object_get(from->plan, "datasets"), json_object_get(to->plan, "datasets")),
                "%s holds other arrays than the rest; make it again", from->output.path.text);
    PetscCall(memory_allocate(COPIED_AT_ONCE, &buffer));
    for (int i = 0; i < from->datasets; i++) {
        const off_t each = image_bytes(&from->dataset[i]), total = images.count * each;
        for (off_t done = 0; done < total && !code; done += COPIED_AT_ONCE) {
            const size_t size = PetscMin(COPIED_AT_ONCE, total - done);
            code = read_bytes(from, from->dataset[i].offset + images.first * each + done, buffer, size);
            if (!code)
                code = write_bytes(to, to->dataset[i].offset + first * each + done, buffer, size);
        }
    }
    memory_release(buffer);
    return code;
}

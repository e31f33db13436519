/* Reading one image of a file that holds many. */
#include "io/image/cifar.h"
#include "io/image/stack.h"
#include "io/stored/archive_file.h"
#include "io/stored/stored_array.h"
#include "io/text_file.h"
#include "partition/memory.h"

/* An array, and the indices along one axis that were read last. */
typedef struct {
    stored_array array;
    int axis;
    ptrdiff_t stride, wanted;
    slab held;
    void *values;
} array_window;

struct stack_reader {
    const stack_index *open; /* NULL if none is */
    array_window images, labels;
    FILE *records;
    cifar_file cifar;
    archive_file *archive;
    const archive_member *member;
    ptrdiff_t member_index; /* -1 before the first */
};

PetscErrorCode stack_reader_create(stack_reader **reader)
{
    return memory_allocate(sizeof **reader, reader);
}

static void window_close(array_window *w)
{
    stored_array_close(&w->array);
    memory_release(w->values);
    w->values = NULL;
    w->held.count = 0;
}

static void close_file(stack_reader *r)
{
    window_close(&r->images);
    window_close(&r->labels);
    archive_file_close(r->archive);
    r->archive = NULL;
    if (r->records)
        fclose(r->records);
    r->records = NULL;
    r->open = NULL;
}

void stack_reader_destroy(stack_reader *reader)
{
    if (reader)
        close_file(reader);
    memory_release(reader);
}

static PetscErrorCode open_arrays(stack_place place)
{
    enum { LABELS_AT_ONCE = 256 };
    array_window *images = &place.reader->images, *labels = &place.reader->labels;
    const stack_index *stack = place.stack;
    PetscCall(stored_array_open(place.path, array_could_hold_images, &images->array));
    CHECK_INPUT(images->array.header.length[stack->axis] == stack->count,
                "%s changed while it was being read; repeat the command", place.path);
    images->axis = stack->axis;
    images->stride = stored_array_stride(&images->array, stack->axis);
    if (stack->labels.kind == LABELS_NONE)
        return PETSC_SUCCESS;
    PetscCall(stored_array_open_beside(&images->array, stack->text, &labels->array));
    CHECK_INPUT(stored_array_as_vector(&labels->array) && labels->array.header.length[0] == stack->count,
                "%s changed while it was being read; repeat the command", place.path);
    labels->stride = LABELS_AT_ONCE;
    return PETSC_SUCCESS;
}

static PetscErrorCode open_file(stack_place place)
{
    stack_reader *r = place.reader;
    if (r->open == place.stack)
        return PETSC_SUCCESS;
    close_file(r);
    r->member_index = -1;
    if (place.stack->kind == STACK_ARRAY) {
        PetscCall(open_arrays(place));
    } else if (place.stack->kind == STACK_CIFAR) {
        PetscCall(file_open(place.path, &r->records));
        PetscCall(cifar_open(place.path, r->records, &r->cifar));
    } else { /* the survey has applied the limit */
        PetscCall(archive_file_open(place.path, INFINITY, &r->archive));
    }
    r->open = place.stack;
    return PETSC_SUCCESS;
}

static slab window_around(const array_window *w)
{
    const ptrdiff_t first = w->wanted / w->stride * w->stride;
    return (slab){first, PetscMin(w->stride, w->array.header.length[w->axis] - first)};
}

/* An array_loader, for the index `wanted`. */
static PetscErrorCode window_load(void *context, const void **values)
{
    array_window *w = context;
    const slab part = window_around(w);
    const array_header form = stored_array_part(&w->array, w->axis, part.count);
    if (!w->values) {
        const array_header largest = stored_array_part(&w->array, w->axis, w->stride);
        PetscCall(memory_allocate((size_t)array_count(&largest) * largest.type.size, &w->values));
    }
    if (w->held.count == 0 || w->held.first != part.first) {
        w->held.count = 0;
        PetscCall(stored_array_read(&w->array, w->axis, part, w->values));
        w->held = part;
    }
    *values = (const char *)w->values + (w->wanted - part.first) * form.stride[w->axis] * form.type.size;
    return PETSC_SUCCESS;
}

static PetscErrorCode read_from_array(stack_place place, picture_source source, picture *p)
{
    array_window *w = &place.reader->images;
    const string name = stack_name(place);
    PetscCall(open_file(place));
    w->wanted = place.index;
    const array_header block = stored_array_part(&w->array, w->axis, window_around(w).count);
    source.path = name.text;
    snprintf(p->format, sizeof p->format, "%s", w->array.format->name);
    const PetscErrorCode code =
        picture_from_array(&source, array_without_axis(&block, w->axis), window_load, w, p);
    if (code)
        picture_release(p);
    return code;
}

/* It goes on from the member in hand, unless a mark is nearer. */
static PetscErrorCode walk_to_member(stack_place place)
{
    stack_reader *r = place.reader;
    const ptrdiff_t mark = place.index / MEMBERS_PER_MARK;
    const PetscBool has_passed = (PetscBool)(r->member_index > place.index);
    if (mark < place.stack->marks && (has_passed || r->member_index + 1 < mark * MEMBERS_PER_MARK)) {
        PetscCall(archive_file_seek(r->archive, place.stack->mark[mark]));
        r->member_index = mark * MEMBERS_PER_MARK - 1;
    } else if (has_passed) {
        PetscCall(archive_file_seek(r->archive, -1));
        r->member_index = -1;
    }
    while (r->member_index < place.index) {
        PetscCall(archive_file_next(r->archive, &r->member));
        CHECK_INPUT(r->member, "%s changed while it was being read; repeat the command", place.path);
        r->member_index += stack_takes_member(r->member->name.text, r->member->damage.text);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode find_member(stack_place place)
{
    PetscCall(open_file(place));
    const PetscErrorCode code = walk_to_member(place);
    if (code)
        close_file(place.reader);
    return code;
}

static PetscErrorCode read_from_archive(stack_place place, picture_source source, picture *p)
{
    void *bytes;
    PetscCall(find_member(place));
    const string name = stack_name(place);
    PetscCall(archive_file_load(place.reader->archive, name.text, &bytes));
    source.path = name.text;
    source.index = -1;
    return picture_read_bytes(source, bytes, (size_t)place.reader->member->size, p);
}

PetscErrorCode stack_read(stack_place place, picture_source source, picture *p)
{
    *p = (picture){.colours = 1, .encoding = SRGB_ENCODING};
    source.path = place.path;
    source.index = place.index;
    switch (place.stack->kind) {
    case STACK_ARRAY:
        return read_from_array(place, source, p);
    case STACK_ARCHIVE:
        return read_from_archive(place, source, p);
    case STACK_CIFAR:
        PetscCall(open_file(place));
        return cifar_picture(&place.reader->cifar, &source, p);
    case STACK_TIFF:
        source.page = place.stack->mark[place.index];
        return picture_read(source, p);
    default:
        REFUSE("%s", place.stack->text);
    }
}

string stack_name(stack_place place)
{
    if (place.stack->kind == STACK_DAMAGED)
        return string_of("%s", place.path);
    if (place.stack->kind != STACK_ARCHIVE || find_member(place) != PETSC_SUCCESS)
        return string_of("%s#%td", place.path, place.index);
    const char *name = place.reader->member->name.text;
    if (strncmp(name, "./", 2) == 0)
        name += 2;
    return string_of("%s:/%s", place.path, name);
}

PetscErrorCode stack_label(stack_place place, string *label)
{
    array_window *w = &place.reader->labels;
    const void *value = NULL;
    PetscCall(open_file(place));
    if (place.stack->kind == STACK_CIFAR)
        return cifar_label(&place.reader->cifar, place.index, label);
    w->wanted = place.index;
    PetscCall(window_load(w, &value));
    *label = array_text_at(w->array.header.type, value, 0);
    return PETSC_SUCCESS;
}

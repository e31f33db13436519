/* What a file holds: how many images, where they lie, and whether they have labels. */
#include "io/array_file.h"
#include "io/file_kind.h"
#include "io/image/cifar.h"
#include "io/image/spectral.h"
#include "io/image/stack.h"
#include "io/stored/archive_file.h"
#include "io/stored/stored_array.h"
#include "partition/memory.h"

/* No model takes a side this short, so such an axis holds channels. */
enum { MAX_CHANNELS = 4 };

string folder_name_of(const char *member)
{
    string folder = string_of("%s", member);
    char *slash = strrchr(folder.text, '/');
    if (!slash)
        return string_of("%s", "");
    while (slash > folder.text && slash[-1] == '/')
        slash--;
    *slash = '\0';
    slash = strrchr(folder.text, '/');
    const char *name = slash ? slash + 1 : folder.text;
    return string_of("%s", strcmp(name, ".") == 0 ? "" : name);
}

string file_folder_name(const char *path)
{
    string file;
    stored_array_name_in(path, &file);
    return folder_name_of(file.text);
}

void folder_names_add(folder_names *names, const char *name)
{
    const uint64_t hash = text_hash(TEXT_HASH_START, name);
    if (!names->any)
        names->first = hash;
    names->any = PETSC_TRUE;
    if (hash != names->first)
        names->differ = PETSC_TRUE;
    names->longest = PetscMax(names->longest, (int)text_valid_length(name));
}

PetscBool stack_may_be_named(const char *path)
{
    return (PetscBool)(archive_file_named(path) || text_ends_with(path, ".npz") ||
                       text_ends_with(path, ".mat") || text_ends_with(path, ".h5") ||
                       text_ends_with(path, ".hdf5"));
}

static PetscBool has_two_long_sides(const array_header *a)
{
    enum { LONG_SIDE = 16 };
    int sides = 0;
    for (int i = 0; i < a->axes; i++)
        sides += a->length[i] >= LONG_SIDE;
    return (PetscBool)(sides >= 2 && array_could_hold_images(a));
}

PetscBool stack_has_image_array(const char *path)
{
    if (archive_file_named(path))
        return PETSC_FALSE;
    json_t *names = json_array();
    PetscBool found = PETSC_FALSE;
    (void)stored_array_names(path, names);
    for (size_t i = 0; i < json_array_size(names) && !found; i++) {
        stored_array a;
        const string name = string_of("%s:/%s", path, json_string_value(json_array_get(names, i)));
        found = (PetscBool)(stored_array_open(name.text, NULL, &a) == PETSC_SUCCESS &&
                            has_two_long_sides(&a.header));
        stored_array_close(&a);
    }
    json_decref(names);
    return found;
}

/* As in a folder, where any part of the path may hide a file. */
static PetscBool is_hidden(const char *name)
{
    for (const char *part = name; *part; part += strspn(part, "/")) {
        const size_t length = strcspn(part, "/");
        if ((part[0] == '.' && strspn(part, ".") < length) || strncmp(part, "__MACOSX/", 9) == 0)
            return PETSC_TRUE;
        part += length;
    }
    return PETSC_FALSE;
}

/* A stretch that cannot be read may have held images. Its name is in brackets. */
PetscBool stack_takes_member(const char *name, const char *damage)
{
    if (damage[0] && name[0] == '(')
        return PETSC_TRUE;
    return (PetscBool)(!is_hidden(name) && picture_member_is_image(name));
}

static PetscErrorCode add_mark(stack_survey *s, int64_t place)
{
    enum { GROWTH = 1024 };
    if (s->index.marks % GROWTH == 0) {
        int64_t *larger = realloc(s->mark, (s->index.marks + GROWTH) * sizeof *larger);
        RAISE_UNLESS(larger, PETSC_ERR_MEM, "no memory to list the images of a file");
        s->mark = larger;
    }
    s->mark[s->index.marks++] = place;
    return PETSC_SUCCESS;
}

/* The file counts as one input, which is refused for the reason just raised. */
static void mark_damaged(stack_survey *s)
{
    s->index = (stack_index){.kind = STACK_DAMAGED};
    s->text = string_of("%s", error_message());
}

static PetscErrorCode list_members(const char *path, archive_file *a, folder_names *folders, stack_survey *s)
{
    const archive_member *m;
    ptrdiff_t others = 0;
    string first_other = {""};
    for (;;) {
        PetscCall(archive_file_next(a, &m));
        if (!m)
            break;
        if (!stack_takes_member(m->name.text, m->damage.text)) {
            if (!is_hidden(m->name.text) && others++ == 0)
                first_other = m->name;
            continue;
        }
        if (s->index.count++ % MEMBERS_PER_MARK == 0 && m->place >= 0)
            PetscCall(add_mark(s, m->place));
        s->longest_name = PetscMax(s->longest_name, (int)text_valid_length(m->name.text));
        if (!m->damage.text[0])
            folder_names_add(folders, folder_name_of(m->name.text).text);
    }
    s->index.kind = STACK_ARCHIVE;
    if (s->index.count == 0) {
        s->index.kind = STACK_DAMAGED;
        s->text = string_of("%s holds no images", path);
        if (others)
            string_add(&s->text, ", by the names of its members, such as %s; unpack any stack that is in it",
                       first_other.text);
    } else if (others) {
        s->note = string_of("%s: passed over %td member%s without an image's ending, such as %s", path,
                            others, text_plural(others), first_other.text);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode survey_archive(const char *path, double limit, folder_names *folders, stack_survey *s)
{
    archive_file *a = NULL;
    PetscErrorCode code = archive_file_open(path, limit, &a);
    if (!code) {
        code = list_members(path, a, folders, s);
    } else if (code == PETSC_ERR_USER_INPUT) {
        mark_damaged(s);
        code = PETSC_SUCCESS;
    }
    archive_file_close(a);
    return code;
}

static PetscErrorCode add_page(void *survey, int64_t place)
{
    return add_mark(survey, place);
}

static PetscErrorCode survey_tiff(const char *path, stack_survey *s)
{
    PetscCall(tiff_each_page(path, add_page, s));
    if (s->index.marks > 1) {
        s->index.kind = STACK_TIFF;
        s->index.count = s->index.marks;
    }
    return PETSC_SUCCESS;
}

/* Three axes may as well be [row, column, band] or [row, column, image], and then the last is usually the odd
 * one. */
static PetscBool could_be_cube(const ptrdiff_t *length)
{
    return (PetscBool)(length[2] < length[0] && length[2] < length[1] &&
                       (length[0] == length[1] || 2 * length[2] <= length[1]));
}

static PetscBool is_named_as_cube(const stored_array *a)
{
    const string name = text_lower(a->name.text);
    return (PetscBool)(strstr(name.text, "cube") || strstr(name.text, "spectr") ||
                       text_word_index("rad|radiance|radiances|ref|reflectance|reflectances|hsi",
                                       name.text) >= 0);
}

/* The axis of the images, or -1 if the array is one image or its shape leaves too much doubt. */
static int guess_axis(const stored_array *a, const stack_options *options, PetscBool *is_doubtful)
{
    const ptrdiff_t *length = a->header.length;
    if (a->header.axes == 4) {
        if (length[2] <= MAX_CHANNELS)
            return 3; /* row, column, channel, image */
        if (a->is_from_matlab && length[0] <= MAX_CHANNELS && length[1] > MAX_CHANNELS &&
            length[3] > MAX_CHANNELS)
            return 3; /* channel, row, column, image */
        return length[0] > 1 ? 0 : -1;
    }
    double wavelength[SPECTRAL_BAND_LIMIT];
    if (options->bands || length[0] <= MAX_CHANNELS || length[2] <= MAX_CHANNELS ||
        spectral_wavelengths_beside(a, wavelength))
        return -1;
    if (a->is_from_matlab) {
        *is_doubtful =
            (PetscBool)(length[0] != length[1] && (length[1] == length[2] || length[0] > 4 * length[1]));
        return 2;
    }
    *is_doubtful =
        (PetscBool)(length[1] != length[2] && (length[0] == length[1] || length[2] > 2 * length[1]));
    return could_be_cube(length) ? -1 : 0;
}

/* The part of a data set that a name speaks of, as a number from 1; 0 if it speaks of none. */
static int split_named(const char *lower)
{
    static const char *const splits[] = {"train", "test", "val", "extra"};
    for (int i = 0; i < (int)PETSC_STATIC_ARRAY_LENGTH(splits); i++)
        if (strstr(lower, splits[i]))
            return i + 1;
    return 0;
}

static const char *last_part(const char *name)
{
    return strrchr(name, '/') ? strrchr(name, '/') + 1 : name;
}

/* They must be of the same split as the images, or of none and in the same group. */
static PetscBool is_named_as_labels(const char *name, const char *of_images)
{
    const string labels = text_lower(name), images = text_lower(of_images);
    const char *own = last_part(labels.text);
    const ptrdiff_t group = own - labels.text;
    if (!strstr(labels.text, "label") && !strstr(labels.text, "target") && strcmp(own, "y") != 0 &&
        strncmp(own, "y_", 2) != 0 && !text_ends_with(own, "_y"))
        return PETSC_FALSE;
    if (split_named(labels.text))
        return (PetscBool)(split_named(labels.text) == split_named(images.text));
    return (PetscBool)(last_part(images.text) - images.text == group &&
                       strncmp(labels.text, images.text, group) == 0);
}

/* Signed and wide integers get their white from their values, and that must be the same for every image. */
static PetscErrorCode find_largest(stored_array *a, stack_survey *s)
{
    enum { LOOKS = 32 };
    const array_header one = stored_array_part(a, s->index.axis, 1);
    const ptrdiff_t looks = PetscMin(LOOKS, s->index.count), count = (ptrdiff_t)array_count(&one);
    PetscErrorCode code = PETSC_SUCCESS;
    void *values;
    if ((one.type.kind != 'i' && (one.type.kind != 'u' || one.type.size <= 2)) ||
        count > WHOLE_PICTURE_PIXEL_LIMIT)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(count * one.type.size, &values));
    s->index.largest = 1;
    for (ptrdiff_t look = 0; look < looks && !code; look++) {
        code = stored_array_read(a, s->index.axis, (slab){share_of(s->index.count, look, looks).first, 1},
                                 values);
        for (ptrdiff_t i = 0; i < count && !code; i++)
            s->index.largest = fmax(s->index.largest, number_at(one.type, values, i));
    }
    memory_release(values);
    return code == PETSC_ERR_USER_INPUT ? PETSC_SUCCESS : code;
}

static label_form label_form_of(number_type type)
{
    enum { LONGEST_NUMBER = 24 };
    if (array_is_text(type))
        return (label_form){LABELS_TEXT, type.size};
    return (label_form){type.kind == 'f' ? LABELS_NUMBER : LABELS_WHOLE, LONGEST_NUMBER};
}

/* The labels are the one vector of the same file that is named like labels and has a value for each image. */
static PetscErrorCode find_labels(const stored_array *a, stack_survey *s)
{
    json_t *names = json_array();
    int found = 0;
    const PetscErrorCode code = stored_array_neighbours(a, names);
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        stored_array labels;
        if (!is_named_as_labels(name, a->name.text))
            continue;
        if (stored_array_open_beside(a, name, &labels) == PETSC_SUCCESS && stored_array_as_vector(&labels) &&
            labels.header.length[0] == s->index.count) {
            found++;
            s->index.labels = label_form_of(labels.header.type);
            string_add_item(&s->text, ", ", name);
        }
        stored_array_close(&labels);
    }
    json_decref(names);
    if (found > 1) {
        s->index.labels = (label_form){LABELS_NONE, 0};
        string_add_item(&s->note, "; ",
                        string_of("%s: several arrays could be its labels (%s), so none was taken; name one "
                                  "with %s",
                                  a->path.text, s->text.text, ARGUMENT("labels"))
                            .text);
    }
    if (code == PETSC_ERR_USER_INPUT)
        return PETSC_SUCCESS;
    return code;
}

static PetscErrorCode survey_open_array(stored_array *a, const stack_options *options, stack_survey *s)
{
    const array_header *h = &a->header;
    PetscBool is_doubtful = PETSC_FALSE;
    int axis = 0;
    if (a->stream.packing != BYTES_PLAIN)
        PetscCall(unpacked_check(a->path.text, (double)file_size(a->file),
                                 array_count(h) * a->stored_type.size, options->max_unpacked));
    if (stored_array_verify(a) != PETSC_SUCCESS) {
        mark_damaged(s);
        return PETSC_SUCCESS;
    }
    if (h->axes < 3 || array_count(h) == 0 || array_count(h) > 0x1p60)
        return PETSC_SUCCESS;
    if (options->axis == STACK_AXIS_AUTO)
        axis = guess_axis(a, options, &is_doubtful);
    else if (options->axis == STACK_AXIS_LAST)
        axis = h->axes - 1;
    if (axis < 0)
        return PETSC_SUCCESS;
    s->index = (stack_index){.kind = STACK_ARRAY, .count = h->length[axis], .axis = axis};
    if (is_doubtful || (options->axis == STACK_AXIS_AUTO && h->axes == 3 && is_named_as_cube(a)))
        s->note = string_of("%s has the shape [%s], and was taken as %td images along its %s axis; %s "
                            "settles it, or %s for a cube",
                            a->path.text, array_shape_text(h).text, s->index.count, axis ? "last" : "first",
                            ARGUMENT("stack_axis"), ARGUMENT("wavelengths"));
    PetscCall(find_largest(a, s));
    return find_labels(a, s);
}

static PetscErrorCode survey_array(const char *path, const stack_options *options, stack_survey *s)
{
    stored_array a;
    PetscErrorCode code = stored_array_open(path, array_could_hold_images, &a);
    if (!code)
        code = survey_open_array(&a, options, s);
    else if (code == PETSC_ERR_USER_INPUT)
        code = PETSC_SUCCESS;
    stored_array_close(&a);
    return code;
}

static PetscErrorCode survey(const char *path, const stack_options *options, folder_names *folders,
                             stack_survey *s)
{
    const file_kind *named = file_kind_of_name(path);
    if (cifar_count(path) > 0) {
        s->index =
            (stack_index){.kind = STACK_CIFAR, .count = cifar_count(path), .labels = {LABELS_WHOLE, 3}};
        return PETSC_SUCCESS;
    }
    if (archive_file_named(path))
        return survey_archive(path, options->max_unpacked, folders, s);
    if (options->axis == STACK_AXIS_NONE)
        return PETSC_SUCCESS;
    if (named->type == FILE_TIFF && !options->bands)
        return survey_tiff(path, s);
    if (named->type == FILE_NPY || (!file_kind_is_image(named) && !file_content(path).text[0]))
        return survey_array(path, options, s);
    return PETSC_SUCCESS;
}

PetscErrorCode stack_survey_file(const char *path, const stack_options *options, folder_names *folders,
                                 stack_survey *s)
{
    *s = (stack_survey){0};
    const PetscErrorCode code = survey(path, options, folders, s);
    s->index.text = s->text.text;
    s->index.mark = s->mark;
    return code;
}

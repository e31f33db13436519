#include "run/pair_reading.h"

#include "data/generate.h"

static const char *const WHITE_OPTIONS[] = {NULL, "--ref-white", "--test-white"},
                         *const ENCODING_OPTIONS[] = {NULL, "--ref-encoding", "--test-encoding"};

image_folders pair_folders(const options *o)
{
    return (image_folders){option_text(o, "--ref-folder"), option_text(o, "--test-folder")};
}

PetscErrorCode pair_options_check(const options *o)
{
    encoding unused;
    if (option_given(o, "--ref-encoding"))
        PetscCall(encoding_parse(option_text(o, "--ref-encoding"), "ref_encoding", &unused));
    if (option_given(o, "--test-encoding"))
        PetscCall(encoding_parse(option_text(o, "--test-encoding"), "test_encoding", &unused));
    return PETSC_SUCCESS;
}

image_options pair_side_reading(const dataset *d, pair_side side)
{
    const options *o = &d->run->options;
    image_options reading = d->reading;
    if (!option_is_own(o, WHITE_OPTIONS[side]))
        return reading;
    reading.side = side;
    if (option_given(o, WHITE_OPTIONS[side]))
        reading.white = option_number(o, WHITE_OPTIONS[side]);
    if (option_given(o, ENCODING_OPTIONS[side]))
        reading.encoding = encoding_named(option_text(o, ENCODING_OPTIONS[side]));
    return reading;
}

/* A copy of a van Hateren scene in another format may still have the border that the scene loses. */
static void match_border(const picture *reference, const layout_group *size, picture *p,
                         image_options *reading)
{
    if (reshaping_is_asked(reading->reshaping) || p->rows != size->rows ||
        p->columns + (ptrdiff_t)2 * p->border != size->columns + (ptrdiff_t)2 * reference->border ||
        p->columns == size->columns)
        return;
    if (p->border)
        reading->keeps_border = PETSC_TRUE;
    else
        reading->reshaping.crop = (image_size){size->rows, size->columns};
    p->columns = size->columns;
}

/* Finds how to read the test so that it has the reference's shape. */
static PetscErrorCode plan_test(const dataset *d, const picture *reference, const char *name,
                                const layout *shape, input item, image_options *reading, picture *p)
{
    const layout_group *g = &shape->group[0];
    PetscBool is_neutral;
    *reading = pair_side_reading(d, SIDE_TEST);
    reading->reference = reference;
    reading->colour = (PetscBool)(shape->channels == 3);
    PetscCall(image_probe(shape->comm, item, reading, p));
    CHECK_INPUT(
        !reference->is_cube || p->colours == 3 || !item.stack || item.stack->kind == STACK_ARCHIVE ||
            option_given(&d->run->options, "--stack-axis"),
        "%s is a spectral cube, and %s was taken as %td grey images; if it is a cube too, give --wavelengths",
        name, item.path, item.stack->count);
    match_border(reference, g, p, reading);
    CHECK_INPUT(p->rows == g->rows && p->columns == g->columns,
                "the sizes differ: %s is %td x %td pixels, and %s is %td x %td; crop or resize one", name,
                g->columns, g->rows, input_name(item).text, p->columns, p->rows);
    if (image_channels(p, reading) <= shape->channels)
        return PETSC_SUCCESS;
    PetscCall(image_is_neutral(shape->comm, item, reading, &is_neutral));
    CHECK_INPUT(is_neutral, "%s is grey and %s is in colour; give --grey", name, input_name(item).text);
    reading->grey = colour_luminance;
    return PETSC_SUCCESS;
}

PetscErrorCode pair_check(const dataset *d, input first, input second)
{
    image_options reading = pair_side_reading(d, SIDE_REFERENCE);
    picture p, test;
    PetscCall(image_probe(PETSC_COMM_SELF, first, &reading, &p));
    const layout shape = layout_image(PETSC_COMM_SELF, image_channels(&p, &reading), p.rows, p.columns);
    return plan_test(d, &p, input_name(first).text, &shape, second, &reading, &test);
}

static PetscBool have_one_colour_space(const picture *a, const picture *b)
{
    if (a->has_matrix != b->has_matrix && a->colours == b->colours)
        return PETSC_FALSE;
    for (int i = 0; i < 9 && a->has_matrix && b->has_matrix; i++)
        if (fabs(a->to_srgb.entry[i / 3][i % 3] - b->to_srgb.entry[i / 3][i % 3]) > 0.003)
            return PETSC_FALSE;
    return (PetscBool)(encoding_equals(a->encoding, b->encoding) &&
                       (a->encoding.curve != ENCODING_APPLIED || strcmp(a->colour, b->colour) == 0));
}

static string colour_space_of(const picture *p)
{
    if (p->colour[0])
        return string_of("%s (%s)", encoding_name(p->encoding).text, p->colour);
    return encoding_name(p->encoding);
}

static PetscBool holds_floats(const picture *p)
{
    return (PetscBool)(p->format_white == 1);
}

/* Whether no --encoding can say how it was read. */
static PetscBool has_unnamed_space(const picture *p)
{
    return (PetscBool)(p->has_matrix || p->encoding.curve == ENCODING_APPLIED || p->encoding.span > 0);
}

/* The option that makes two pictures' curves one. Between like values it sets tags aside; otherwise the curve
 * that was merely assumed gives way. */
static string way_to_one_curve(const picture *reference, const picture *test)
{
    const int is_any_tagged = reference->encoding_from == FROM_FILE || test->encoding_from == FROM_FILE;
    if (has_unnamed_space(reference) || has_unnamed_space(test) ||
        (is_any_tagged && holds_floats(reference) == holds_floats(test)))
        return string_of("--encoding srgb");
    const int is_test_sure = test->is_uncalibrated || test->encoding_from == FROM_FILE;
    if (is_test_sure || (holds_floats(reference) && reference->encoding_from == FROM_FORMAT))
        return string_of("--ref-encoding %s", encoding_name(test->encoding).text);
    return string_of("--test-encoding %s", encoding_name(reference->encoding).text);
}

/* 16-bit files often use fewer bits, but hardly as few as 8. */
static PetscBool has_unlikely_white(const picture *p)
{
    if (p->format_white == 0 || p->type > SAMPLE_U16)
        return PETSC_FALSE;
    return (PetscBool)(p->type == SAMPLE_U8 ? p->white != p->format_white : p->white <= 255);
}

static void warn_of_two_scales(const options *o, const picture *reference, picture *test)
{
    const int is_white_for_both =
        option_given(o, "--white") && !option_given(o, "--ref-white") && !option_given(o, "--test-white");
    for (pair_side side = SIDE_REFERENCE; side <= SIDE_TEST; side++) {
        const picture *one = side == SIDE_TEST ? test : reference,
                      *other = side == SIDE_TEST ? reference : test;
        const char *name = side == SIDE_TEST ? "test" : "reference";
        if (one->is_uncalibrated && one->white_from == FROM_VALUES && other->white_from == FROM_FORMAT)
            picture_warn(test,
                         "the whites differ: the %s's, %.6g, comes from its values, and the other's, %g, "
                         "from its format (if both are on one scale, give --white, and else %s)",
                         name, one->white, other->white, WHITE_OPTIONS[side]);
        if (is_white_for_both && one->format_white != other->format_white && has_unlikely_white(one))
            picture_warn(test,
                         "--white reaches both sides, though the %s's own white is %g (--ref-white and "
                         "--test-white reach one)",
                         name, one->format_white);
    }
}

static PetscErrorCode squared_error(const layout *shape, Vec a, Vec b, double *sum)
{
    const double *first, *second;
    PetscCall(VecGetArrayRead(a, &first));
    PetscCall(VecGetArrayRead(b, &second));
    *sum = 0;
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        *sum += PetscSqr(first[i] - second[i]);
    PetscCall(VecRestoreArrayRead(a, &first));
    PetscCall(VecRestoreArrayRead(b, &second));
    return comm_sum(shape->comm, sum, 1);
}

/* For a test whose curve or primaries are not the reference's. That is no fault if the two are far more alike
 * as they are read than if the test's values were taken as the reference's are. */
static PetscErrorCode read_unlike(const layout *shape, const input_image *reference, input item,
                                  const image_options *reading, Vec image, picture *p)
{
    const picture *theirs = &reference->read_as;
    image_options other = *reading;
    double as_read, as_reference = 0;
    other.takes_reference_colours = other.ignores_tags = PETSC_TRUE;
    if (theirs->encoding.curve != ENCODING_APPLIED) {
        PetscCall(image_read(item, &other, shape, image, p));
        PetscCall(squared_error(shape, reference->image, image, &as_reference));
    }
    PetscCall(image_read(item, reading, shape, image, p));
    PetscCall(squared_error(shape, reference->image, image, &as_read));
    if (!(10 * as_read < as_reference))
        picture_warn(p,
                     "the curves or primaries differ: it was read as %s and the reference as %s (if both "
                     "hold the same kind of values, give %s)",
                     colour_space_of(p).text, colour_space_of(theirs).text, way_to_one_curve(theirs, p).text);
    return PETSC_SUCCESS;
}

PetscErrorCode pair_read_test(const dataset *d, const input_image *reference, const char *name, input item,
                              Vec image, picture *p)
{
    const picture *theirs = &reference->read_as;
    const layout *shape = &d->model->image;
    image_options reading;
    PetscCall(plan_test(d, theirs, name, shape, item, &reading, p));
    if (reading.side != SIDE_TEST || generator_named(item.path) || generator_named(name))
        return image_read(item, &reading, shape, image, p);
    if (theirs->encoding_from == FROM_OPTION || p->encoding_from == FROM_OPTION ||
        have_one_colour_space(theirs, p))
        PetscCall(image_read(item, &reading, shape, image, p));
    else
        PetscCall(read_unlike(shape, reference, item, &reading, image, p));
    warn_of_two_scales(&d->run->options, theirs, p);
    return PETSC_SUCCESS;
}

void pair_record(const picture *reference, const picture *test, json_t *row)
{
    json_object_update_new(row, json_pack("{so so}", "reference_encoding",
                                          json_text(colour_space_of(reference).text), "test_encoding",
                                          json_text(colour_space_of(test).text)));
    NUMBERS(row, {"reference_white", reference->white}, {"test_white", test->white});
}

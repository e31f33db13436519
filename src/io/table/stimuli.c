#include "io/table/stimuli.h"

#include "io/table/listing.h"

#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

typedef struct {
    const char *key;
    const char *const *names;
    double low, high;
    PetscBool is_label; /* beside a file it only describes the pattern, and may be any text */
} number_column;

static const number_column NUMBER_COLUMNS[] = {
    {"measured", NAMES("threshold_contrast", "threshold", "measured", "matching_contrast"), 1e-9, 1e3,
     PETSC_FALSE},
    {"sensitivity", NAMES("sensitivity"), 1e-3, 1e9, PETSC_FALSE},
    {"log10_sensitivity", NAMES("log10_sensitivity", "log_sensitivity"), -3, 9, PETSC_FALSE},
    {"luminance", NAMES("luminance"), 1e-6, 1e7, PETSC_FALSE},
    {"ppd", NAMES("ppd", "pixels_per_degree"), 1, 1000, PETSC_FALSE},
    {"frequency_cpd", NAMES("frequency_cpd", "frequency", "cpd", "test_cpd"), 0, 200, PETSC_TRUE},
    {"sigma_deg", NAMES("sigma_deg", "sigma"), 1e-3, 20, PETSC_TRUE},
    {"angle", NAMES("angle", "orientation"), -360, 360, PETSC_TRUE},
    {"phase", NAMES("phase"), -360, 360, PETSC_TRUE},
    {"mask_contrast", NAMES("mask_contrast", "pedestal"), 0, 1, PETSC_FALSE},
    {"reference_cpd", NAMES("reference_cpd"), 0, 200, PETSC_FALSE},
    {"reference_contrast", NAMES("reference_contrast"), 1e-9, 1, PETSC_FALSE}};

/* NaN for a column that the table lacks, and for an empty cell. */
static PetscErrorCode read_number(listing *l, const number_column *what, PetscBool is_lenient, double *value)
{
    const int column = listing_column(l, what->names);
    *value = NAN;
    if (column < 0 || text_word_index("nan|na|n/a", l->rows.cells[column]) >= 0 || !l->rows.cells[column][0])
        return PETSC_SUCCESS;
    const char *cell = l->rows.cells[column];
    if (table_number(&l->rows, cell, value) && *value >= what->low && *value <= what->high)
        return PETSC_SUCCESS;
    *value = NAN;
    CHECK_INPUT(is_lenient, "%s, line %td: %s is '%s'; give a number from %g to %g", l->path.text,
                l->rows.line, json_string_value(json_array_get(l->rows.names, column)), cell, what->low,
                what->high);
    return PETSC_SUCCESS;
}

static PetscErrorCode require_number(listing *l, const char *name, double low, double high, double *value)
{
    PetscCall(
        read_number(l, &(number_column){name, NAMES(name), low, high, PETSC_FALSE}, PETSC_FALSE, value));
    CHECK_INPUT(!isnan(*value), "%s, line %td gives no %s", l->path.text, l->rows.line, name);
    return PETSC_SUCCESS;
}

static const char *text_in(const listing *l, const char *const *names)
{
    const int column = listing_column(l, names);
    if (column < 0)
        return "";
    return l->rows.cells[column];
}

static PetscErrorCode read_file(listing *l, const char *const *names, json_t *stimulus)
{
    string path;
    if (!text_in(l, names)[0])
        return PETSC_SUCCESS;
    PetscCall(listing_image(l, names[0], text_in(l, names), &path));
    json_object_set_new(stimulus, names[0], json_text(path.text));
    return PETSC_SUCCESS;
}

static PetscErrorCode read_columns(listing *l, json_t *stimulus)
{
    const char *name = text_in(l, NAMES("stimulus", "name", "file")),
               *study = text_in(l, NAMES("study", "source"));
    PetscCall(read_file(l, NAMES("file", "pattern", "image"), stimulus));
    PetscCall(read_file(l, NAMES("mask_file", "mask_image"), stimulus));
    if (name[0])
        json_object_set_new(stimulus, "stimulus", json_text(name));
    else
        json_object_set_new(stimulus, "stimulus", json_string(string_of("line %td", l->rows.line).text));
    if (study[0])
        json_object_set_new(stimulus, "study", json_text(study));
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(NUMBER_COLUMNS); k++) {
        const number_column *what = &NUMBER_COLUMNS[k];
        double value;
        PetscCall(
            read_number(l, what, (PetscBool)(what->is_label && json_object_get(stimulus, "file")), &value));
        if (!isnan(value))
            NUMBERS(stimulus, {what->key, value});
    }
    if (!json_object_get(stimulus, "measured") && json_object_get(stimulus, "sensitivity"))
        NUMBERS(stimulus, {"measured", 1 / json_number_at(stimulus, "sensitivity")});
    if (!json_object_get(stimulus, "measured") && json_object_get(stimulus, "log10_sensitivity"))
        NUMBERS(stimulus, {"measured", pow(10, -json_number_at(stimulus, "log10_sensitivity"))});
    return PETSC_SUCCESS;
}

static void set_colour(json_t *stimulus, const double background[3], const double direction[3])
{
    json_object_update_new(stimulus,
                           json_pack("{s[fff] s[fff]}", "background", background[0], background[1],
                                     background[2], "direction", direction[0], direction[1], direction[2]));
}

/* A change of colour has the contrast rms(dX / X, dY / Y, dZ / Z), which for grey is the usual one. */
static PetscErrorCode read_colour(listing *l, json_t *stimulus)
{
    static const char *const names[2][3] = {{"X", "Y", "Z"}, {"dX", "dY", "dZ"}};
    double background[3], change[3], squares = 0;
    for (int k = 0; k < 3; k++) {
        PetscCall(require_number(l, names[0][k], 1e-6, 1e7, &background[k]));
        PetscCall(require_number(l, names[1][k], -1e7, 1e7, &change[k]));
        squares += PetscSqr(change[k] / background[k]);
    }
    CHECK_INPUT(squares > 0, "%s, line %td: dX, dY and dZ are all 0", l->path.text, l->rows.line);
    const double luminance = background[1], contrast = sqrt(squares / 3);
    for (int k = 0; k < 3; k++) {
        background[k] /= luminance;
        change[k] /= luminance * contrast;
    }
    set_colour(stimulus, background, change);
    NUMBERS(stimulus, {"luminance", luminance}, {"measured", contrast});

    /* Only a sine leaves the mean colour as the table states it, however few cycles it has. */
    if (!json_object_get(stimulus, "phase") && json_number_at(stimulus, "frequency_cpd") > 0)
        NUMBERS(stimulus, {"phase", 90});
    return PETSC_SUCCESS;
}

/* Along each axis of the ellipse, the "contrast" is the step in x, y between the two halves of a field. */
static PetscErrorCode add_ellipse(listing *l, const json_t *row, json_t *stimuli)
{
    static const char *const axes[] = {"a_observed", "b_observed"};
    double x, y, angle;
    PetscCall(require_number(l, "x", 1e-3, 1, &x));
    PetscCall(require_number(l, "y", 1e-3, 1, &y));
    PetscCall(require_number(l, "theta_observed", -360, 360, &angle));
    for (int axis = 0; axis < 2; axis++) {
        const double turn = (angle + 90 * axis) * M_PI / 180, dx = cos(turn), dy = sin(turn), z = 1 - x - y;
        double thousandths;
        PetscCall(require_number(l, axes[axis], 1e-6, 1e3, &thousandths));
        json_t *stimulus = NUMBERS(json_deep_copy(row), {"measured", thousandths / 1000}, {"bipartite", 1});
        json_object_set_new(stimulus, "stimulus",
                            json_string(string_of("x %g, y %g, axis %c", x, y, axes[axis][0]).text));
        set_colour(stimulus, (double[]){x / y, 1, z / y},
                   (double[]){(dx - x * dy / y) / y, 0, (-dx - dy - z * dy / y) / y});
        json_array_append_new(stimuli, stimulus);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode check_stimulus(const listing *l, const json_t *stimulus)
{
    const int has_frequency = json_object_get(stimulus, "frequency_cpd") != NULL;
    const int is_matched = json_object_get(stimulus, "reference_cpd") != NULL;
    CHECK_INPUT(
        json_object_get(stimulus, "file") ||
            (has_frequency && (is_matched || json_object_get(stimulus, "sigma_deg"))),
        "%s, line %td gives no stimulus; it needs a file, or frequency_cpd and sigma_deg. The header is: %s",
        l->path.text, l->rows.line, listing_header(l).text);
    CHECK_INPUT(is_matched == (json_object_get(stimulus, "reference_contrast") != NULL),
                "%s, line %td needs both reference_cpd and reference_contrast, or neither", l->path.text,
                l->rows.line);
    CHECK_INPUT(!json_object_get(stimulus, "mask_file") || json_object_get(stimulus, "mask_contrast"),
                "%s, line %td has a mask_file and no mask_contrast; 1 shows the mask as it is", l->path.text,
                l->rows.line);
    return PETSC_SUCCESS;
}

static PetscErrorCode add_row(listing *l, json_t *row, json_t *stimuli)
{
    PetscCall(read_columns(l, row));
    if (listing_column(l, NAMES("a_observed")) >= 0)
        return add_ellipse(l, row, stimuli);
    if (listing_column(l, NAMES("dX", "dY", "dZ")) >= 0)
        PetscCall(read_colour(l, row));
    PetscCall(check_stimulus(l, row));
    json_array_append(stimuli, row);
    return PETSC_SUCCESS;
}

/* These have defaults, which would silently stand in for a column such as "Luminance (cd/m2)". */
static PetscErrorCode check_header(const listing *l)
{
    for (const char *const *name =
             NAMES("luminance", "ppd", "angle", "orientation", "phase", "mask_contrast");
         *name; name++)
        for (size_t j = 0; listing_column(l, NAMES(*name)) < 0 && j < json_array_size(l->rows.names); j++) {
            const char *given = json_string_value(json_array_get(l->rows.names, j));
            CHECK_INPUT(strncmp(text_lower(given).text, *name, strlen(*name)) != 0,
                        "%s has a column '%s'; name it just '%s' if it is that, in cd/m2 or degrees, and "
                        "otherwise rename it",
                        l->path.text, given, *name);
        }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_all(const char *path, listing *l, json_t *result)
{
    json_t *stimuli = json_object_get(result, "stimuli");
    PetscCall(listing_open(path, (image_folders){0}, l));
    PetscCall(check_header(l));
    for (PetscBool found;;) {
        PetscCall(table_next(&l->rows, &found));
        if (!found)
            break;
        json_t *row = json_object();
        const PetscErrorCode code = add_row(l, row, stimuli);
        json_decref(row);
        PetscCall(code);
    }
    CHECK_INPUT(json_array_size(stimuli) > 0, "%s lists no stimuli", path);
    char *text = json_dumps(stimuli, JSON_COMPACT);
    l->fingerprint = text_hash(l->fingerprint, text);
    free(text);
    return listing_finish(l, result);
}

PetscErrorCode stimuli_read(const char *path, json_t **stimuli)
{
    listing l;
    *stimuli = json_pack("{s[]}", "stimuli");
    const PetscErrorCode code = read_all(path, &l, *stimuli);
    listing_close(&l);
    if (code) {
        json_decref(*stimuli);
        *stimuli = NULL;
    }
    return code;
}

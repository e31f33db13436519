#include "hmax/hmax.h"

#include "partition/memory.h"
#include "stage/display.h"

static const parameter distance_parameters[] = {
    {"ppd", "", {20}, 1, 1000, PARAMETER_SHARED, "pixels per degree of visual angle"}, {0}};

static const parameter fixation_parameters[] = {
    {"x", "pixels", {-1}, -1e6, 1e6, PARAMETER_SHARED, "column of the fixation point; -1 for the centre"},
    {"y", "pixels", {-1}, -1e6, 1e6, PARAMETER_SHARED, "its row; -1 for the centre"},
    {0}};

static const parameter slope_parameters[] = {
    {"wavelength",
     "per degree",
     {0},
     0,
     10,
     PARAMETER_SHARED,
     "growth of the filters' wavelength, as a share of its central value"},
    {"sigma", "per degree", {0}, 0, 10, PARAMETER_SHARED, "growth of their width and size"},
    {"aspect", "per degree", {0}, 0, 10, PARAMETER_SHARED, "growth of their aspect ratio"},
    {"pool", "per degree", {0}, 0, 10, PARAMETER_SHARED, "growth of the side of C1's pools"},
    {"retina",
     "per degree",
     {0},
     0,
     10,
     PARAMETER_SHARED | PARAMETER_OPTIONAL,
     "growth of the side of the retina's pools"},
    {"s2",
     "per degree",
     {0},
     0,
     10,
     PARAMETER_SHARED | PARAMETER_OPTIONAL,
     "growth of the spacing of the cells that an S2 unit reads"},
    {"c2", "per degree", {0}, 0, 100, PARAMETER_SHARED | PARAMETER_OPTIONAL, "growth of c2.radius"},
    {"limit", "degrees", {12}, 0, 180, PARAMETER_SHARED, "the eccentricity at which growth ends"},
    {0}};

static const parameter retina_pool_parameters[] = {
    {"pool",
     "pixels",
     {1},
     1,
     256,
     SHARED_COUNT | PARAMETER_OPTIONAL,
     "side of the squares over which the image is averaged before S1"},
    {0}};

static const parameter s1_parameters[] = {
    {"bands", "", {8}, 1, HMAX_BANDS, SHARED_COUNT, "each has two filter sizes, from 7 and 9 pixels up"},
    {"wavelength", "", {1}, 0.1, 10, PARAMETER_SHARED, "factor on the standard wavelengths"},
    {"sigma", "", {1}, 0.1, 10, PARAMETER_SHARED, "factor on the standard widths"},
    {"aspect", "", {0.3}, 0, 10, PARAMETER_SHARED, "ratio of the envelope's width to its length"},
    {0}};

static const parameter c1_parameters[] = {
    {"pool", "pixels", {8}, 1, 256, SHARED_COUNT, "side of the first band's pools; each next band adds 2"},
    {"average", "", {0}, 0, 1, SHARED_COUNT, "1 takes the average in place of the maximum"},
    {"fisheye", "", {0}, 0, 1, SHARED_COUNT, "1 lets the stride grow with the pools"},
    {0}};

static const parameter s2_parameters[] = {
    {"sizes",
     "",
     {4},
     1,
     HMAX_SIZES,
     SHARED_COUNT,
     "how many sizes of prototype, which are 1, 2, 3 and 4 times s2.side"},
    {"side", "cells", {4}, 1, 32, SHARED_COUNT, "side of the smallest prototypes"},
    {"prototypes", "", {250}, 1, 1e5, SHARED_COUNT, "prototypes of each size"},
    {"dot_product", "", {0}, 0, 1, SHARED_COUNT, "1 takes Isik's Eq. 6 in place of Eq. 5"},
    {"beta", "", {1}, 0, 1e6, SHARED_POSITIVE, "sharpness of the tuning in Isik's Eq. 5"},
    {0}};

static const parameter c2_parameters[] = {
    {"radius", "pixels", {0}, 0, 1e6, PARAMETER_SHARED, "unless 0, C2 takes only units this near a place"},
    {"x", "pixels", {0}, 0, 1e6, PARAMETER_SHARED, "the column of that place"},
    {"y", "pixels", {0}, 0, 1e6, PARAMETER_SHARED, "its row"},
    {"map",
     "",
     {0},
     0,
     1,
     SHARED_COUNT | PARAMETER_OPTIONAL,
     "1 covers the image with such places, a radius apart"},
    {0}};

static double value_of(const model *m, const char *section, const char *name)
{
    return parameter_of(&m->parameters, section, name, 0);
}

static PetscBool is_table_of_growth(const trained_array *table)
{
    return (PetscBool)(table && (table->columns == SHORT_TABLE_GROWTHS + 1 || table->columns == GROWTHS + 1));
}

static visual_field growth_of(const model *m)
{
    const parameters *p = &m->parameters;
    const trained_array *table = model_trained(m, "growth");
    visual_field f = {.pixels_per_degree = parameter_of(p, "", "ppd", 0),
                      .limit = parameter_of(p, "slope", "limit", 0)};
    if (is_table_of_growth(table)) {
        f.table = table->values;
        f.table_rows = table->rows;
        f.table_columns = table->columns;
    }
    for (int what = 0; what < GROWTHS; what++)
        f.slope[what] = parameter_of(p, "slope", growth_names[what], 0);
    return f;
}

hmax_plan hmax_sketch(const model *m)
{
    return (hmax_plan){.field = growth_of(m),
                       .retina = (ptrdiff_t)value_of(m, "retina", "pool"),
                       .bands = (int)value_of(m, "s1", "bands"),
                       .wavelength = value_of(m, "s1", "wavelength"),
                       .width = value_of(m, "s1", "sigma"),
                       .aspect = value_of(m, "s1", "aspect"),
                       .pool = (ptrdiff_t)value_of(m, "c1", "pool"),
                       .averages = (PetscBool)(value_of(m, "c1", "average") > 0),
                       .fisheye = (PetscBool)(value_of(m, "c1", "fisheye") > 0),
                       .prototypes[0].side = (ptrdiff_t)value_of(m, "s2", "side"),
                       .by_dot_product = (PetscBool)(value_of(m, "s2", "dot_product") > 0),
                       .beta = value_of(m, "s2", "beta"),
                       .attended = {value_of(m, "c2", "y"), value_of(m, "c2", "x")},
                       .radius = value_of(m, "c2", "radius"),
                       .c2_is_map = (PetscBool)(value_of(m, "c2", "map") > 0)};
}

double hmax_growth_within(const model *m, int what, double degrees)
{
    visual_field f = growth_of(m);
    f.columns = lround(degrees * f.pixels_per_degree);
    return field_most_growth(&f, what);
}

/* Copies of the model share its table, so it gets a new one. */
PetscErrorCode hmax_keep_growth(model *m, unsigned kept)
{
    const visual_field f = growth_of(m);
    const ptrdiff_t count = f.table_rows * f.table_columns;
    double *changed, *factors = NULL;
    PetscCall(memory_allocate(count * sizeof *changed, &changed));
    for (ptrdiff_t i = 0; i < count; i++) {
        const ptrdiff_t what = i % f.table_columns - 1;
        changed[i] = what < 0 || kept >> what & 1 ? f.table[i] : 1;
    }
    PetscCall(model_allocate_array(m, "growth", f.table_rows, f.table_columns, &factors));
    if (factors)
        memcpy(factors, changed, count * sizeof *changed);
    memory_release(changed);
    for (int what = 0; what < GROWTHS; what++)
        if (!(kept >> what & 1))
            PetscCall(
                parameters_set(&m->parameters, "growth", string_of("slope.%s", growth_names[what]).text, 0));
    return PETSC_SUCCESS;
}

static PetscErrorCode plan_field(const model *m, visual_field *f)
{
    const trained_array *table = model_trained(m, "growth");
    const layout_group *image = &m->image.group[0];
    const double x = value_of(m, "fixation", "x"), y = value_of(m, "fixation", "y"),
                 right = (double)image->columns - 1, bottom = (double)image->rows - 1;
    f->rows = image->rows;
    f->columns = image->columns;
    if (y == -1)
        f->fixation[0] = bottom / 2;
    else
        f->fixation[0] = y;
    if (x == -1)
        f->fixation[1] = right / 2;
    else
        f->fixation[1] = x;
    CHECK_INPUT(value_of(m, "c2", "radius") == 0 ||
                    (value_of(m, "c2", "x") <= right && value_of(m, "c2", "y") <= bottom),
                "the image has columns 0 to %.0f and rows 0 to %.0f, so c2.x and c2.y lie outside it", right,
                bottom);
    CHECK_INPUT(!table || is_table_of_growth(table), "the model's table of growth is damaged; give %s again",
                ARGUMENT("growth"));
    CHECK_INPUT(
        f->fixation[0] >= 0 && f->fixation[0] <= bottom && f->fixation[1] >= 0 && f->fixation[1] <= right,
        "the image has columns 0 to %.0f and rows 0 to %.0f, so the fixation point %.6g,%.6g lies outside it",
        right, bottom, f->fixation[1], f->fixation[0]);
    return PETSC_SUCCESS;
}

static PetscErrorCode plan_prototypes(const model *m, hmax_plan *plan)
{
    CHECK_INPUT(hmax_has_prototypes(m),
                "the model %s has no prototypes; give as the model the model.h5 that striate respond saves, "
                "or in C call striate_model_train, or in Python its train",
                m->preset->name);
    plan->sizes = (int)value_of(m, "s2", "sizes");
    for (int k = 0; k < plan->sizes; k++) {
        const trained_array *a = model_trained(m, hmax_kind.arrays[k]);
        const ptrdiff_t side = (k + 1) * (ptrdiff_t)value_of(m, "s2", "side"),
                        count = (ptrdiff_t)value_of(m, "s2", "prototypes");
        CHECK_INPUT(a && a->columns == side * side * S1_ORIENTATIONS && a->rows >= count,
                    "the saved model lacks %td prototypes of %td cells; leave the section s2 as it was, or "
                    "draw new ones with %s",
                    count, side, ARGUMENT("train"));
        plan->prototypes[k] = (struct prototype_set){side, count, a->values};
    }
    return PETSC_SUCCESS;
}

const hmax_plan *hmax_plan_of(const model *m)
{
    return m->plan;
}

static PetscErrorCode declare(model *m)
{
    PetscCall(memory_allocate(sizeof(hmax_plan), &m->plan));
    hmax_plan *plan = m->plan;
    *plan = hmax_sketch(m);
    PetscCall(plan_field(m, &plan->field));
    display_declare(model_add(m, "display", 1, NULL));
    if (plan->retina > 1 || field_grows(&plan->field, GROW_RETINA))
        hmax_declare_retina(model_add(m, "retina", 1, NULL), plan);
    if (m->layer == 1)
        return hmax_declare_s1(model_add(m, "s1", 1, "s1"), plan);
    PetscCall(hmax_declare_c1(model_add(m, "c1", 2, "c1"), plan));
    if (m->layer == 2)
        return PETSC_SUCCESS;
    PetscCall(plan_prototypes(m, plan));
    if (m->layer == 3)
        return hmax_declare_s2(model_add(m, "s2", 3, "s2"), plan);
    CHECK_INPUT(
        plan->radius > 0 || !(plan->c2_is_map || field_grows(&plan->field, GROW_C2)),
        "c2.radius is 0, so C2 pools over the whole image and can neither grow nor be a map; set c2.radius");
    if (plan->c2_is_map)
        return hmax_declare_c2_map(model_add(m, "c2", 4, "c2"), plan);
    return hmax_declare_c2(model_add(m, "c2", 4, "c2"), plan);
}

/* S2 and C2 use the prototypes. */
static PetscBool trains_for_layer(int layer)
{
    return (PetscBool)(layer == 0 || layer > 2);
}

static const parameter_section sections[] = {{"", distance_parameters},
                                             {"fixation", fixation_parameters},
                                             {"slope", slope_parameters},
                                             {"retina", retina_pool_parameters},
                                             {"s1", s1_parameters},
                                             {"c1", c1_parameters},
                                             {"s2", s2_parameters},
                                             {"c2", c2_parameters},
                                             {0}};

const model_kind hmax_kind = {
    .schema = {{"Y", "U", "V"}, sections},
    .layers = 4,
    .smooth_layers = 2,
    .grey = encoding_luma_grey,
    .declare = declare,
    .train = hmax_train,
    .trains_for_layer = trains_for_layer,
    .read_growth = hmax_read_growth,
    .grey_only = PETSC_TRUE,
    .arrays = {"prototypes1", "prototypes2", "prototypes3", "prototypes4", "growth"}};

PetscErrorCode hmax_check_kind(const model *m, int layer)
{
    (void)layer;
    CHECK_INPUT(m->preset->kind == &hmax_kind, "this works with the model hmax, not %s", m->preset->name);
    return PETSC_SUCCESS;
}

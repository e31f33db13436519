#include "model/hmax.h"

#include "partition/memory.h"
#include "stage/display.h"

enum { PLAIN = PARAMETER_SHARED, COUNT = PARAMETER_WHOLE | PLAIN, POSITIVE = PARAMETER_ABOVE_LOW | PLAIN };

static const parameter viewing_parameters[] = {
    {"ppd", "", {20}, 1, 1000, PLAIN, "pixels a degree of visual angle"}, {0}};

static const parameter fixation_parameters[] = {
    {"x", "pixels", {-1}, -1e6, 1e6, PLAIN, "column of the fixation point; -1 for the centre"},
    {"y", "pixels", {-1}, -1e6, 1e6, PLAIN, "its row; -1 for the centre"},
    {0}};

static const parameter slope_parameters[] = {
    {"wavelength",
     "a degree",
     {0},
     0,
     10,
     PLAIN,
     "growth of the filters' wavelength, as a share of its central value"},
    {"sigma", "a degree", {0}, 0, 10, PLAIN, "of their width and size"},
    {"aspect", "a degree", {0}, 0, 10, PLAIN, "of their aspect ratio"},
    {"pool", "a degree", {0}, 0, 10, PLAIN, "of the side of C1's pools"},
    {"limit", "degrees", {12}, 0, 180, PLAIN, "the eccentricity at which growth ends"},
    {0}};

static const parameter s1_parameters[] = {
    {"bands", "", {8}, 1, HMAX_BANDS, COUNT, "each has two filter sizes, from 7 and 9 pixels up"},
    {"wavelength", "", {1}, 0.1, 10, PLAIN, "factor on the standard wavelengths"},
    {"sigma", "", {1}, 0.1, 10, PLAIN, "factor on the standard widths"},
    {"aspect", "", {0.3}, 0, 10, PLAIN, "ratio of the envelope's width to its length"},
    {0}};

static const parameter c1_parameters[] = {
    {"pool", "pixels", {8}, 1, 256, COUNT, "side of the first band's pools; each next band adds 2"},
    {"average", "", {0}, 0, 1, COUNT, "1 takes the average in place of the maximum"},
    {"fisheye", "", {0}, 0, 1, COUNT, "1 lets the stride grow with the pools"},
    {0}};

static const parameter s2_parameters[] = {
    {"sizes", "", {4}, 1, HMAX_SIZES, COUNT, "of prototypes, which are 1, 2, 3 and 4 times s2.side"},
    {"side", "cells", {4}, 1, 32, COUNT, "of the smallest"},
    {"prototypes", "", {250}, 1, 1e5, COUNT, "of each size"},
    {"dot_product", "", {0}, 0, 1, COUNT, "1 takes Eq. 6 in place of Eq. 5"},
    {"beta", "", {1}, 0, 1e6, POSITIVE, "sharpness of Eq. 5's tuning"},
    {0}};

static const parameter c2_parameters[] = {
    {"radius", "pixels", {0}, 0, 1e6, PLAIN, "unless 0, C2 takes only units this near a place"},
    {"x", "pixels", {0}, 0, 1e6, PLAIN, "the column of that place"},
    {"y", "pixels", {0}, 0, 1e6, PLAIN, "its row"},
    {0}};

static double value_of(const model *m, const char *section, const char *name)
{
    return parameter_of(&m->in_use, section, name, 0);
}

static PetscErrorCode plan_field(const model *m, visual_field *f)
{
    const trained_array *table = model_trained(m, "growth");
    const layout_group *image = &m->image.group[0];
    const double x = value_of(m, "fixation", "x"), y = value_of(m, "fixation", "y"),
                 right = (double)image->columns - 1, bottom = (double)image->rows - 1;
    *f = (visual_field){image->rows,
                        image->columns,
                        {y == -1 ? bottom / 2 : y, x == -1 ? right / 2 : x},
                        value_of(m, "", "ppd"),
                        .limit = value_of(m, "slope", "limit"),
                        .table = table ? table->values : NULL,
                        .table_rows = table ? table->rows : 0};
    for (int what = 0; what < GROWTHS; what++)
        f->slope[what] = value_of(m, "slope", slope_parameters[what].name);
    CHECK_INPUT(!table || table->columns == GROWTHS + 1,
                "the model's table of growth is damaged; give --growth again");
    CHECK_INPUT(
        f->fixation[0] >= 0 && f->fixation[0] <= bottom && f->fixation[1] >= 0 && f->fixation[1] <= right,
        "the image has columns 0 to %.0f and rows 0 to %.0f, so the fixation point %.6g,%.6g lies outside it",
        right, bottom, f->fixation[1], f->fixation[0]);
    return PETSC_SUCCESS;
}

static PetscErrorCode plan_prototypes(const model *m, hmax_plan *plan)
{
    CHECK_INPUT(hmax_has_prototypes(m),
                "the model %s has no prototypes; give as the model the model.h5 that striate respond saves",
                m->preset->name);
    plan->sizes = (int)value_of(m, "s2", "sizes");
    for (int k = 0; k < plan->sizes; k++) {
        const trained_array *a = model_trained(m, hmax_kind.arrays[k]);
        const ptrdiff_t side = (k + 1) * (ptrdiff_t)value_of(m, "s2", "side"),
                        count = (ptrdiff_t)value_of(m, "s2", "prototypes");
        CHECK_INPUT(a && a->columns == side * side * S1_ORIENTATIONS && a->rows >= count,
                    "the saved model lacks %td prototypes of %td cells; leave the section s2 as it was, or "
                    "draw new ones with --train",
                    count, side);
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
    PetscCall(memory_get(sizeof(hmax_plan), &m->plan));
    hmax_plan *plan = m->plan;
    *plan = (hmax_plan){.bands = (int)value_of(m, "s1", "bands"),
                        .wavelength = value_of(m, "s1", "wavelength"),
                        .width = value_of(m, "s1", "sigma"),
                        .aspect = value_of(m, "s1", "aspect"),
                        .pool = (ptrdiff_t)value_of(m, "c1", "pool"),
                        .averages = (PetscBool)(value_of(m, "c1", "average") > 0),
                        .fisheye = (PetscBool)(value_of(m, "c1", "fisheye") > 0),
                        .by_dot_product = (PetscBool)(value_of(m, "s2", "dot_product") > 0),
                        .beta = value_of(m, "s2", "beta"),
                        .attended = {value_of(m, "c2", "y"), value_of(m, "c2", "x")},
                        .radius = value_of(m, "c2", "radius")};
    PetscCall(plan_field(m, &plan->field));
    display_declare(model_add(m, "display", 1, NULL));
    if (m->layer == 1)
        return hmax_declare_s1(model_add(m, "s1", 1, "s1"), plan);
    PetscCall(hmax_declare_c1(model_add(m, "c1", 2, "c1"), plan));
    if (m->layer == 2)
        return PETSC_SUCCESS;
    PetscCall(plan_prototypes(m, plan));
    return m->layer == 3 ? hmax_declare_s2(model_add(m, "s2", 3, "s2"), plan)
                         : hmax_declare_c2(model_add(m, "c2", 4, "c2"), plan);
}

static const parameter_section sections[] = {{"", viewing_parameters},    {"fixation", fixation_parameters},
                                             {"slope", slope_parameters}, {"s1", s1_parameters},
                                             {"c1", c1_parameters},       {"s2", s2_parameters},
                                             {"c2", c2_parameters},       {0}};

const model_kind hmax_kind = {
    .schema = {{"Y", "U", "V"}, sections},
    .layers = 4,
    .grey = encoding_luma_grey,
    .declare = declare,
    .grey_only = PETSC_TRUE,
    .arrays = {"prototypes1", "prototypes2", "prototypes3", "prototypes4", "growth"}};

#include "data/generate.h"

#include "io/image/picture.h"
#include "partition/random.h"

#include <strings.h>

enum { DEAD_LEAVES, CHECKERBOARD, GRATING, NOISE, GABOR, PATTERNS };

static const struct {
    const char *name, *keys;
} patterns[PATTERNS] = {
    {"dead-leaves", "size, count, seed, channels"},
    {"checkerboard", "size, count, seed, channels, period, contrast, mean"},
    {"grating", "size, count, seed, channels, period, angle, contrast, mean"},
    {"noise", "size, count, seed, channels, contrast, mean"},
    {"gabor",
     "size, count, seed, channels, period, sigma, cpd, sigma_deg, ppd, angle, phase, contrast, mean"}};

/* A Gabor's size in degrees, until ppd is known. */
typedef struct {
    double cpd, sigma;
} angular_size;

PetscBool generator_named(const char *input)
{
    return (PetscBool)(strncmp(input, "gen:", 4) == 0);
}

const char *generator_pattern(const generator *g)
{
    return patterns[g->pattern].name;
}

PetscBool generator_has_contrast(const generator *g)
{
    return (PetscBool)(g->pattern != DEAD_LEAVES);
}

static PetscErrorCode read_value(const char *input, const char *key, const char *text, double low,
                                 double high, PetscBool whole, double *value)
{
    CHECK_INPUT(text_number(text, value) && *value >= low && *value <= high &&
                    (!whole || *value == floor(*value)),
                "%s: %s is '%s'; give a %snumber from %.10g to %.10g", input, key, text,
                whole ? "whole " : "", low, high);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_size(const char *input, char *text, generator *g)
{
    double columns, rows;
    const char *width = text_next(&text, 'x');
    PetscCall(read_value(input, "size", width, 1, PICTURE_SIDE_LIMIT, PETSC_TRUE, &columns));
    PetscCall(read_value(input, "size", text ? text : width, 1, PICTURE_SIDE_LIMIT, PETSC_TRUE, &rows));
    g->rows = (ptrdiff_t)rows;
    g->columns = (ptrdiff_t)columns;
    return PETSC_SUCCESS;
}

static PetscErrorCode read_setting(const char *input, const char *key, char *text, generator *g,
                                   angular_size *angular)
{
    double count = (double)g->count, channels = g->channels;
    const struct {
        const char *key;
        double low, high;
        PetscBool whole;
        double *value;
    } settings[] = {
        {"count", 1, 1e7, PETSC_TRUE, &count},         {"channels", 1, 3, PETSC_TRUE, &channels},
        {"seed", 0, 1e15, PETSC_TRUE, &g->seed},       {"period", 2, 1e6, PETSC_FALSE, &g->period},
        {"angle", -360, 360, PETSC_FALSE, &g->angle},  {"mean", 0, 1e6, PETSC_FALSE, &g->mean},
        {"contrast", 0, 1, PETSC_FALSE, &g->contrast}, {"sigma", 0.1, 1e4, PETSC_FALSE, &g->sigma},
        {"phase", -360, 360, PETSC_FALSE, &g->phase},  {"ppd", 1, 1000, PETSC_FALSE, &g->ppd},
        {"cpd", 0, 500, PETSC_FALSE, &angular->cpd},   {"sigma_deg", 1e-3, 20, PETSC_FALSE, &angular->sigma}};
    CHECK_INPUT(text &&
                    strstr(string_of(" %s,", patterns[g->pattern].keys).text, string_of(" %s,", key).text),
                "%s: '%s' is not understood; write KEY=VALUE, with the keys %s", input, key,
                patterns[g->pattern].keys);
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(settings); i++)
        if (strcmp(key, settings[i].key) == 0)
            PetscCall(read_value(input, key, text, settings[i].low, settings[i].high, settings[i].whole,
                                 settings[i].value));
    CHECK_INPUT(channels != 2, "%s: channels is 2; give 1 or 3", input);
    g->count = (ptrdiff_t)count;
    g->channels = (int)channels;
    if (strcmp(key, "size") == 0)
        return read_size(input, text, g);
    return PETSC_SUCCESS;
}

/* Unless its size is given, a Gabor has room for three deviations on each side. */
static PetscErrorCode finish_gabor(const char *input, angular_size angular, generator *g)
{
    CHECK_INPUT(
        g->ppd > 0 || (isnan(angular.cpd) && isnan(angular.sigma)),
        "%s: cpd and sigma_deg need the pixels per degree; add ppd=N, or give period and sigma in pixels",
        input);
    CHECK_INPUT(!(2 * angular.cpd > g->ppd),
                "%s: %g pixels per degree cannot show %g cycles per degree; raise ppd", input, g->ppd,
                angular.cpd);
    if (!isnan(angular.cpd))
        g->period = g->ppd / angular.cpd;
    if (!isnan(angular.sigma))
        g->sigma = g->ppd * angular.sigma;
    if (!strstr(input, "size"))
        g->rows = g->columns = 32 * (ptrdiff_t)fmax(8, ceil(6 * g->sigma / 32));
    CHECK_INPUT(g->rows <= PICTURE_SIDE_LIMIT, "%s: the size is past the limit of %d pixels a side", input,
                PICTURE_SIDE_LIMIT);
    return PETSC_SUCCESS;
}

PetscErrorCode generator_parse(const char *input, generator *g)
{
    string copy = string_of("%s", input + 4);
    char *rest = copy.text;
    const char *name = text_next(&rest, ',');
    *g = (generator){
        .rows = 512, .columns = 512, .count = 1, .period = 16, .contrast = 1, .mean = 0.5, .sigma = 32};
    angular_size angular = {NAN, NAN};
    while (g->pattern < PATTERNS && strcasecmp(name, patterns[g->pattern].name) != 0)
        g->pattern++;
    CHECK_INPUT(g->pattern < PATTERNS,
                "%s: unknown pattern '%s'; use dead-leaves, checkerboard, grating, noise or gabor", input,
                name);
    if (g->pattern == DEAD_LEAVES)
        g->channels = 3;
    else
        g->channels = 1;
    for (char *setting; (setting = text_next(&rest, ','));) {
        const char *key = text_next(&setting, '=');
        PetscCall(read_setting(input, key, setting, g, &angular));
    }
    if (g->pattern == GABOR)
        return finish_gabor(input, angular, g);
    return PETSC_SUCCESS;
}

typedef struct {
    double x, y, radius;
    double light[3], slope;
} leaf;

static void paint(const leaf *l, const layout *shape, double *light)
{
    const layout_group *image = &shape->group[0];
    for (ptrdiff_t y = (ptrdiff_t)ceil(l->y - l->radius); (double)y <= l->y + l->radius; y++) {
        const ptrdiff_t row = wrap_index(y, image->rows) - image->own.first;
        if (row < 0 || row >= image->own.count)
            continue;
        const double down = (double)y - l->y, reach = sqrt(fmax(0, l->radius * l->radius - down * down));
        const double shade = 1 + l->slope * down / l->radius;
        const ptrdiff_t left = (ptrdiff_t)ceil(l->x - reach), right = (ptrdiff_t)floor(l->x + reach);
        for (ptrdiff_t x = left, column = wrap_index(left, image->columns); x <= right; x++) {
            for (ptrdiff_t c = 0; c < shape->channels; c++)
                light[c * shape->channel_size + row * image->columns + column] = shade * l->light[c];
            if (column + 1 < image->columns)
                column = column + 1;
            else
                column = 0;
        }
    }
}

/* Shaded discs whose radii have a density of r^-3, which gives the scale invariance of natural scenes, laid
 * six deep. A little grain keeps neighbours from being exactly equal. */
static void dead_leaves(random_source source, const layout *shape, double *light)
{
    enum { DRAWS = 8 };
    const layout_group *image = &shape->group[0];
    const double least = 2, most = fmax(3, (double)PetscMin(image->rows, image->columns) / 4), depth = 6;
    const double span = 1 - least * least / (most * most),
                 area = 2 * M_PI * least * least * log(most / least) / span;
    const random_source leaves = random_named(source, "leaves"), grain = random_named(source, "grain");
    const uint64_t count = (uint64_t)(depth * (double)shape->global_channel_size / area);
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        light[i] = 0.18;
    for (uint64_t at = 0; at < count * DRAWS; at += DRAWS) {
        const double tone = 0.1 + 0.8 * random_uniform(leaves, at + 3);
        leaf l = {.x = (double)image->columns * random_uniform(leaves, at),
                  .y = (double)image->rows * random_uniform(leaves, at + 1),
                  .radius = least / sqrt(1 - span * random_uniform(leaves, at + 2)),
                  .light = {tone * tone},
                  .slope = 0.4 * random_uniform(leaves, at + 4) - 0.2};
        for (int c = 0; c < 3 && shape->channels == 3; c++)
            l.light[c] = tone * tone * (0.55 + 0.45 * random_uniform(leaves, at + 5 + c));
        paint(&l, shape, light);
    }
    for (ptrdiff_t i = 0; i < shape->channel_size; i++) {
        const double speck = 0.98 + 0.04 * random_uniform(grain, image->own.first * image->columns + i);
        for (ptrdiff_t c = 0; c < shape->channels; c++)
            light[c * shape->channel_size + i] *= speck;
    }
}

double generator_gabor(const generator *g, double row, double column)
{
    const double y = row - floor((double)g->rows / 2), x = column - floor((double)g->columns / 2),
                 angle = g->angle * M_PI / 180;
    const double cycles = (x * cos(angle) + y * sin(angle)) / g->period;
    return exp(-(x * x + y * y) / (2 * g->sigma * g->sigma)) * cos(2 * M_PI * (cycles - g->phase / 360));
}

/* From -1 to 1. */
static double wave(const generator *g, double row, double column)
{
    if (g->pattern == GABOR)
        return generator_gabor(g, row, column);
    if (g->pattern == CHECKERBOARD) {
        if (fmod(floor(2 * row / g->period) + floor(2 * column / g->period), 2) > 0)
            return 1;
        return -1;
    }
    const double angle = g->angle * M_PI / 180;
    return cos(2 * M_PI * (column * cos(angle) + row * sin(angle)) / g->period);
}

void generator_draw(const generator *g, uint64_t seed, ptrdiff_t index, const layout *shape, double *light)
{
    const layout_group *image = &shape->group[0];
    const random_source set =
        random_numbered(random_named((random_source){seed, 0}, generator_pattern(g)), (uint64_t)g->seed);
    const random_source source = random_numbered(set, index);
    if (g->pattern == DEAD_LEAVES) {
        dead_leaves(source, shape, light);
        return;
    }
    for (int c = 0; c < shape->channels; c++) {
        const layout_piece piece = layout_piece_at(shape, c);
        for (ptrdiff_t i = 0; i < piece.size; i++) {
            const ptrdiff_t row = image->own.first + i / image->columns, column = i % image->columns;
            const double swing = g->pattern == NOISE ? 2 * random_uniform(source, piece.global_offset + i) - 1
                                                     : wave(g, (double)row, (double)column);
            light[piece.offset + i] = g->mean * (1 + g->contrast * swing);
        }
    }
}

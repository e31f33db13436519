#include "io/image/spectral.h"

#include "io/array.h"
#include "io/table/numbers.h"
#include "kernel/blas.h"
#include "partition/memory.h"

/* Wyman, Sloan and Shirley, "Simple Analytic Approximations to the CIE XYZ Color Matching Functions": each
 * lobe's curve, height, centre, and widths below and above it. */
static const double LOBES[7][5] = {{0, 1.056, 599.8, 37.9, 31.0},  {0, 0.362, 442.0, 16.0, 26.7},
                                   {0, -0.065, 501.1, 20.4, 26.2}, {1, 0.821, 568.8, 46.9, 40.5},
                                   {1, 0.286, 530.9, 16.3, 31.1},  {2, 1.217, 437.0, 11.8, 36.0},
                                   {2, 0.681, 459.0, 26.0, 13.8}};

typedef double curves[SPECTRAL_STEPS][3];

static void fill_standard(curves xyz)
{
    memset(xyz, 0, sizeof(curves));
    for (int i = 0; i < SPECTRAL_STEPS; i++)
        for (int k = 0; k < 7; k++) {
            const double *lobe = LOBES[k], offset = SPECTRAL_FIRST + i - lobe[2];
            xyz[i][(int)lobe[0]] += lobe[1] * exp(-PetscSqr(offset / lobe[offset < 0 ? 3 : 4]) / 2);
        }
}

double spectral_nanometres(double wavelength)
{
    if (wavelength < 20)
        return 1000 * wavelength;
    return wavelength;
}

/* Cone curves become the mixtures of them that are nearest to the standard X, Y and Z. */
static PetscErrorCode cones_to_xyz(const char *path, curves cones)
{
    curves xyz;
    double gram[3][3], products[3][3], values[3], mix[3][3] = {{0}};
    fill_standard(xyz);
    blas_gram(SPECTRAL_STEPS, 3, cones[0], gram[0]);
    blas_product(3, 3, SPECTRAL_STEPS, 1, (matrix_view){cones[0], 3, 1}, (matrix_view){xyz[0], 3, 0}, 0,
                 products[0]);
    CHECK_INPUT(blas_eigen(3, gram[0], values) == 0 && values[0] > 1e-12 * values[2],
                "%s: its three curves are not independent; check the columns", path);
    for (int k = 0; k < 3; k++)
        for (int i = 0; i < 27; i++)
            mix[i / 9][i % 3] += gram[k][i / 9] * gram[k][i / 3 % 3] * products[i / 3 % 3][i % 3] / values[k];
    blas_product(SPECTRAL_STEPS, 3, 3, 1, (matrix_view){cones[0], 3, 0}, (matrix_view){mix[0], 3, 0}, 0,
                 xyz[0]);
    memcpy(cones, xyz, sizeof xyz);
    return PETSC_SUCCESS;
}

/* X and L peak at the longest wavelength, and Z and S at the shortest. */
static void order_by_peak(curves c)
{
    int peak[3] = {0}, order[3] = {0, 1, 2};
    for (int i = 0; i < 3 * SPECTRAL_STEPS; i++)
        if (c[i / 3][i % 3] > c[peak[i % 3]][i % 3])
            peak[i % 3] = i / 3;
    for (int pass = 0; pass < 3; pass++) {
        const int k = pass % 2, first = order[k];
        if (peak[first] < peak[order[k + 1]]) {
            order[k] = order[k + 1];
            order[k + 1] = first;
        }
    }
    for (int i = 0; i < SPECTRAL_STEPS; i++) {
        const double row[] = {c[i][order[0]], c[i][order[1]], c[i][order[2]]};
        memcpy(c[i], row, sizeof row);
    }
}

/* A blank stands for 0 only where a curve has died away. */
static PetscErrorCode check_no_gaps(const char *path, const double *rows, ptrdiff_t count)
{
    for (int c = 1; c <= 3; c++) {
        double peak = 0;
        for (ptrdiff_t i = 0; i < count; i++)
            peak = fmax(peak, rows[4 * i + c]);
        for (const double *row = rows + 4; row < rows + 4 * (count - 1); row += 4)
            CHECK_INPUT(row[c] != 0 || fmin(row[c - 4], row[c + 4]) <= 0.05 * peak,
                        "%s has a blank or a 0 in the midst of a curve, at the wavelength %.6g; fill it in",
                        path, row[0]);
    }
    return PETSC_SUCCESS;
}

/* `rows` has a wavelength and three values in each. Of X and L, only X has a second lobe in the blue. */
static PetscErrorCode resample(const char *path, double *rows, ptrdiff_t count, curves out)
{
    double peak = 0, sum[3] = {0};
    CHECK_INPUT(count >= 3, "%s has %td rows; it needs one for each wavelength", path, count);
    qsort(rows, count, 4 * sizeof *rows, doubles_ascending);
    if (count > 10) /* a coarser table may well have a 0 between the lobes of X */
        PetscCall(check_no_gaps(path, rows, count));
    memset(out, 0, sizeof(curves));
    for (const double *a = rows, *b = a + 4; b < rows + 4 * count; a = b, b += 4) {
        const double low = spectral_nanometres(*a) - SPECTRAL_FIRST,
                     high = spectral_nanometres(*b) - SPECTRAL_FIRST;
        CHECK_INPUT(high > low, "%s has the wavelength %.6g twice; keep one row", path, *a);
        for (int i = (int)PetscClipInterval(ceil(low), 0, SPECTRAL_STEPS); i <= high && i < SPECTRAL_STEPS;
             i++)
            for (int c = 0; c < 3; c++)
                sum[c] += out[i][c] = a[c + 1] + (b[c + 1] - a[c + 1]) * (i - low) / (high - low);
    }
    CHECK_INPUT(
        sum[0] > 0 && sum[1] > 0 && sum[2] > 0,
        "%s needs wavelengths from 300 to 900 nm and then three positive curves; logarithms will not do",
        path);
    order_by_peak(out);
    for (int i = 0; i < SPECTRAL_STEPS; i++)
        peak = fmax(peak, out[i][0]);
    if (out[445 - SPECTRAL_FIRST][0] > 0.15 * peak)
        return PETSC_SUCCESS;
    return cones_to_xyz(path, out);
}

/* Columns go by the names X, Y and Z or L, M and S if they have them, and else by place. */
static PetscErrorCode choose_curves(const number_source *source, int chosen[4])
{
    static const char *const names[2][3] = {{"x", "y", "z"}, {"l", "m", "s"}};
    const int count = (int)json_array_size(source->names),
              unnamed = json_string_length(json_array_get(source->names, 0)) == 0;
    int named = 0;
    for (int set = 0; set < 2 && named < 3; set++)
        for (named = 0;
             named < 3 && (chosen[named + 1] = numbers_column_named(source, names[set][named])) >= 0;)
            named++;
    chosen[0] = unnamed && count > 4;
    CHECK_INPUT(count >= 4 && (named == 3 || count == 4 + chosen[0]),
                "%s has %d columns; it needs the wavelength and then X, Y and Z, or L, M and S", source->path,
                count);
    for (int c = 1; c < 4 && named < 3; c++)
        chosen[c] = chosen[0] + c;
    while (chosen[0] == chosen[1] || chosen[0] == chosen[2] || chosen[0] == chosen[3])
        chosen[0]++;
    return PETSC_SUCCESS;
}

static PetscErrorCode read_columns(const char *path, int count, ptrdiff_t *rows, double **values)
{
    number_source source;
    int chosen[4] = {0};
    PetscErrorCode code = numbers_open(path, &source);
    /* Published cone tables leave S blank where it has died away. */
    source.last_may_be_blank = source.second_may_be_blank = (PetscBool)(count == 4);
    if (!code && count == 4)
        code = choose_curves(&source, chosen);
    if (!code)
        code = numbers_read(&source, chosen, count, rows, values);
    numbers_close(&source);
    return code;
}

/* Numbers with commas or blanks between them. Returns how many, or -1 if the text is not such a list. */
static int read_list(const char *text, double wavelength[SPECTRAL_BAND_LIMIT])
{
    int count = 0;
    for (char *end; *(text += strspn(text, " ,\t\r\n")); text = end) {
        const double value = strtod(text, &end);
        if (end == text || count == SPECTRAL_BAND_LIMIT || !(value > 0 && value < 1e9))
            return -1;
        wavelength[count++] = value;
    }
    return count;
}

static PetscErrorCode read_wavelengths(const char *text, spectral *s)
{
    string copy = string_of("%s", text);
    double range[3], *values = NULL;
    ptrdiff_t count = 0;
    for (char *rest = copy.text, *word;
         count < 3 && (word = text_next(&rest, ':')) && text_number(word, &range[count]);)
        count++;
    if (count == 3) {
        const double steps = (range[1] - range[0]) / range[2];
        CHECK_INPUT(steps >= 2 && steps < SPECTRAL_BAND_LIMIT - 1,
                    "%s is '%s'; write FIRST:LAST:STEP, such as 400:700:10", ARGUMENT("wavelengths"), text);
        for (s->bands = 0; s->bands <= steps + 1e-6; s->bands++)
            s->wavelength[s->bands] = range[0] + s->bands * range[2];
        return PETSC_SUCCESS;
    }
    s->bands = read_list(text, s->wavelength);
    if (s->bands > 0)
        return PETSC_SUCCESS;
    const PetscErrorCode code = read_columns(text, 1, &count, &values);
    if (code || count > SPECTRAL_BAND_LIMIT)
        s->bands = 0;
    else
        s->bands = (int)count;
    for (int i = 0; i < s->bands; i++)
        s->wavelength[i] = values[i];
    free(values);
    PetscCall(code);
    CHECK_INPUT(s->bands >= 3, "%s has %td wavelengths in its first column; a cube has 3 to %d", text, count,
                SPECTRAL_BAND_LIMIT);
    return PETSC_SUCCESS;
}

PetscErrorCode spectral_read(const char *sensitivities, const char *wavelengths, spectral *s)
{
    double *rows = NULL;
    ptrdiff_t count = 0;
    fill_standard(s->sensitivity);
    PetscErrorCode code = PETSC_SUCCESS;
    if (sensitivities)
        code = read_columns(sensitivities, 4, &count, &rows);
    if (!code && sensitivities)
        code = resample(sensitivities, rows, count, s->sensitivity);
    free(rows);
    if (code || !wavelengths)
        return code;
    return read_wavelengths(wavelengths, s);
}

static PetscBool read_vector(stored_array *a, ptrdiff_t count, double *wavelength)
{
    void *values = NULL;
    int fits = stored_array_as_vector(a) && a->header.length[0] == count && !array_is_text(a->header.type) &&
               stored_array_read_whole(a, &values) == PETSC_SUCCESS;
    double shortest = INFINITY;
    for (ptrdiff_t b = 0; b < count && fits; b++) {
        wavelength[b] = number_at(a->header.type, values, b);
        shortest = fmin(shortest, spectral_nanometres(wavelength[b]));
    }
    memory_release(values);
    return (PetscBool)(fits && shortest >= 200 && shortest < 600);
}

int spectral_wavelengths_beside(const stored_array *cube, double wavelength[SPECTRAL_BAND_LIMIT])
{
    json_t *names = json_array();
    ptrdiff_t bands = 0;
    if (cube->header.axes == 3)
        (void)stored_array_neighbours(cube, names);
    for (size_t i = 0; i < json_array_size(names) && !bands; i++) {
        const char *name = json_string_value(json_array_get(names, i));
        stored_array other;
        if (text_word_index("bands|wavelength|wavelengths|wave|waves|wl|wls|lambda|lambdas|nm",
                            strrchr(name, '/') ? strrchr(name, '/') + 1 : name) < 0)
            continue;
        const PetscErrorCode code = stored_array_open_beside(cube, name, &other);
        for (int axis = 2; axis >= 0 && !code && !bands; axis -= 2) {
            const ptrdiff_t count = cube->header.length[axis];
            if (count > 4 && count <= SPECTRAL_BAND_LIMIT && read_vector(&other, count, wavelength))
                bands = count;
        }
        stored_array_close(&other);
    }
    json_decref(names);
    return (int)bands;
}

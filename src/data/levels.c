#include "data/levels.h"

#include "io/array.h"
#include "io/image/tags.h"
#include "partition/memory.h"

argument_text levels_option(const image_options *reading, const char *option)
{
    static const char *const prefixes[] = {"", "ref_", "test_"};
    return argument_spelling(string_of("%s%s", prefixes[reading->side], option).text);
}

/* The values that a rank keeps are sorted and negated, so this counts those from `value` up. */
static ptrdiff_t count_from(const double *top, ptrdiff_t kept, double value)
{
    ptrdiff_t low = 0, high = kept;
    while (low < high) {
        const ptrdiff_t middle = (low + high) / 2;
        if (-top[middle] >= value)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The value at a place, from 1, among those of all ranks from the largest down. It is found by bisection, at
 * the middle value of the rank with the most still in question. */
static PetscErrorCode value_at_place(MPI_Comm comm, const double *top, ptrdiff_t kept, ptrdiff_t place,
                                     double *value)
{
    *value = -INFINITY;
    for (double too_high = INFINITY;;) {
        const ptrdiff_t first = count_from(top, kept, too_high),
                        end = count_from(top, kept, nextafter(*value, INFINITY));
        double most = (double)(end - first);
        PetscCall(comm_max(comm, &most, 1));
        if (most <= 0)
            return PETSC_SUCCESS;
        double trial = (double)(end - first) == most ? -top[(first + end) / 2] : -INFINITY;
        PetscCall(comm_max(comm, &trial, 1));
        double count = (double)count_from(top, kept, trial);
        PetscCall(comm_sum(comm, &count, 1));
        if (count >= (double)place)
            *value = trial;
        else
            too_high = trial;
    }
}

/* The 99.9th percentile of a scene's pixels, by their middle colour. */
static PetscErrorCode find_percentile(MPI_Comm comm, const picture *p, double *white)
{
    const ptrdiff_t own = p->rows * p->columns, step = p->colours + p->alpha;
    double pixels = (double)own, *top, least = -INFINITY, lower, upper;
    PetscCall(comm_sum(comm, &pixels, 1));
    const double place = 0.999 * (pixels - 1);
    const ptrdiff_t wanted = (ptrdiff_t)(pixels - floor(place));
    ptrdiff_t kept = 0;
    PetscCall(memory_allocate(PetscMin(2 * wanted, own) * sizeof *top, &top));
    for (ptrdiff_t i = 0; i < own; i++) {
        const double value = picture_sample(p, i * step + p->colours / 2);
        if (value > least)
            top[kept++] = -value;
        if (kept == 2 * wanted) {
            qsort(top, kept, sizeof *top, doubles_ascending);
            kept = wanted;
            least = -top[wanted - 1];
        }
    }
    qsort(top, kept, sizeof *top, doubles_ascending);
    PetscCall(value_at_place(comm, top, kept, wanted, &lower));
    PetscCall(value_at_place(comm, top, kept, PetscMax(1, wanted - 1), &upper));
    *white = lower + (place - floor(place)) * (upper - lower);
    memory_release(top);
    return PETSC_SUCCESS;
}

/* The largest value of any colour. The search ends at one that exceeds `enough`. */
static PetscErrorCode find_largest(MPI_Comm comm, const picture *p, double enough, double *largest)
{
    const ptrdiff_t step = p->colours + p->alpha;
    *largest = 0;
    for (ptrdiff_t i = 0; i < p->rows * p->columns && *largest <= enough; i++)
        for (int c = 0; c < p->colours; c++)
            *largest = fmax(*largest, picture_sample(p, i * step + c));
    return comm_max(comm, largest, 1);
}

/* A signed or wide integer type says nothing of the range in use. 8-bit values that were filtered may
 * overshoot. */
static PetscErrorCode guess_code_range(MPI_Comm comm, input item, const picture *p, double *range)
{
    double largest = item.stack ? item.stack->largest : 0;
    if (largest <= 0)
        PetscCall(find_largest(comm, p, 65535, &largest));
    if (largest < 2 * 255)
        *range = 255;
    else
        *range = largest <= 65535 ? 65535 : 0;
    return PETSC_SUCCESS;
}

static double octaves_apart(double a, double b)
{
    return fabs(log2(a / b));
}

/* The reference's white in this picture's units; 0 if it has none to share. Where only one of two cubes says
 * how its reflectances are scaled, the other is scaled alike or not at all. */
static double shared_white(const picture *reference, const picture *p, double own)
{
    if (!reference || (reference->white_from != FROM_VALUES &&
                       (reference->white_from != FROM_OPTION || reference->format_white > 0)))
        return 0;
    const double rescaled =
        reference->white * (p->scale > 0 ? p->scale : 1) / (reference->scale > 0 ? reference->scale : 1);
    if ((reference->scale > 0 && p->scale > 0) ||
        octaves_apart(own, rescaled) + 3 < octaves_apart(own, reference->white))
        return rescaled;
    return reference->white;
}

static PetscErrorCode find_white(MPI_Comm comm, input item, const image_options *reading, picture *p)
{
    double own = 0;
    if (!p->is_uncalibrated)
        PetscCall(guess_code_range(comm, item, p, &own));
    const int is_code_range = own > 0;
    if (reading->absolute && !is_code_range) {
        p->white = 1;
        return PETSC_SUCCESS;
    }
    if (!is_code_range)
        PetscCall(find_percentile(comm, p, &own));
    const double shared = shared_white(reading->reference, p, own);
    p->white = shared > 0 ? shared : own;
    p->white_from = shared > 0 ? FROM_REFERENCE : FROM_VALUES;
    CHECK_INPUT(p->white > 0 && isfinite(p->white),
                "%s is uncalibrated and nearly all black, so its white cannot be found; give %s",
                input_name(item).text, levels_option(reading, "white").text);
    if (shared > 0 && own > 0 && octaves_apart(own, shared) > 4)
        picture_warn(p,
                     "it shares the reference's white, %.6g, but its own values suggest %.6g (if it is on "
                     "another scale, give %s)",
                     shared, own, levels_option(reading, "white").text);
    else if (!p->is_uncalibrated && shared == 0)
        picture_warn(p, "its integer type has no usual white, so %g was taken from the values (see %s)", own,
                     levels_option(reading, "white").text);
    return PETSC_SUCCESS;
}

/* Floats that were computed from an uncalibrated scene are either on its scale, or were brought to 0 to 1. */
static PetscErrorCode share_white_with_floats(MPI_Comm comm, const image_options *reading, picture *p)
{
    double own;
    if (!reading->reference || !reading->reference->is_uncalibrated || p->type < SAMPLE_FLOAT ||
        p->white != 1 || reading->absolute)
        return PETSC_SUCCESS;
    PetscCall(find_percentile(comm, p, &own));
    const double shared = shared_white(reading->reference, p, own);
    if (shared > 0 && own > 0 && octaves_apart(own, shared) < octaves_apart(own, 1)) {
        p->white = shared;
        p->white_from = FROM_REFERENCE;
    }
    return PETSC_SUCCESS;
}

/* Cameras put 10 to 14 bits in a 16-bit file, and programs cast without scaling. */
static PetscErrorCode warn_of_unused_bits(MPI_Comm comm, const image_options *reading, picture *p)
{
    static const double tops[] = {1, 255, 1023, 4095, 16383};
    if (p->white < 255 || p->white > 65535 || p->is_uncalibrated || p->white_from > FROM_VALUES ||
        encoding_is_hdr(p->encoding))
        return PETSC_SUCCESS;
    const double doubtful = p->white < 1023 ? 1 : floor(p->white / 4);
    double largest;
    PetscCall(find_largest(comm, p, doubtful, &largest));
    if (largest == 0 || largest > doubtful)
        return PETSC_SUCCESS;
    const double *top = tops;
    while (*top < largest)
        top++;
    picture_warn(p,
                 "it is nearly black: its values reach only %g, and white is %g (if it uses only its lowest "
                 "bits, give %s %g)",
                 largest, p->white, levels_option(reading, "white").text, *top);
    return PETSC_SUCCESS;
}

PetscErrorCode levels_settle(MPI_Comm comm, input item, const image_options *reading, picture *p)
{
    p->format_white = p->white;
    if (reading->encoding.curve != ENCODING_UNKNOWN) {
        p->encoding = reading->encoding;
        p->encoding_from = FROM_OPTION;
        if (encoding_is_hdr(p->encoding))
            picture_take_as_bt2020(p);
    }
    if (reading->takes_reference_colours) {
        p->encoding = reading->reference->encoding;
        p->has_matrix = (PetscBool)(reading->reference->has_matrix && p->colours == 3);
        p->to_srgb = reading->reference->to_srgb;
    }
    if (reading->stacks.bands && !p->is_cube && p->colours == 1)
        picture_warn(p,
                     "it was read as a grey image, since it is neither a cube of the %d bands of %s nor one "
                     "of a folder's %d numbered bands",
                     reading->stacks.bands, ARGUMENT("wavelengths"), reading->stacks.bands);
    if (p->is_cube && !encoding_equals(p->encoding, LINEAR_ENCODING))
        picture_warn(p, "%s was applied to its colours, not to its bands, which have to be linear",
                     levels_option(reading, "encoding").text);
    CHECK_INPUT(
        !reading->absolute || p->type >= SAMPLE_FLOAT || reading->white > 0 || encoding_is_hdr(p->encoding),
        "%s holds %d-bit codes, not cd/m2; choose a display with a peak, or give the code of 1 cd/m2 as %s",
        input_name(item).text, 8 * (int)p->type, ARGUMENT("white"));
    if (reading->white > 0) {
        if (p->encoding.curve != ENCODING_APPLIED)
            p->white = reading->white;
        p->white_from = FROM_OPTION;
        return PETSC_SUCCESS;
    }
    if (!p->samples)
        return PETSC_SUCCESS;
    PetscCall(p->white == 0 ? find_white(comm, item, reading, p) : share_white_with_floats(comm, reading, p));
    return warn_of_unused_bits(comm, reading, p);
}

void levels_judge_mean(const image_options *reading, double mean, picture *p)
{
    const argument_text white = levels_option(reading, "white"), curve = levels_option(reading, "encoding");
    if (reading->absolute || encoding_is_hdr(p->encoding) || p->white_from == FROM_REFERENCE)
        return;
    if (p->white_from == FROM_OPTION && p->white == 255 && p->format_white == 1 &&
        p->encoding_from == FROM_FORMAT)
        picture_warn(
            p, "its floats were taken as linear light (if they are an 8-bit image's values, give %s srgb)",
            curve.text);
    if (!isfinite(mean) || mean <= 2)
        return;
    if (p->white_from == FROM_OPTION)
        picture_warn(p, "its mean is %.3g times white, which was given as %g (see %s)", mean, reading->white,
                     white.text);
    else
        picture_warn(
            p,
            "its mean is %.3g times white, which is 1 (if it runs from 0 to 255, give %s 255 %s srgb, and "
            "if it is in cd/m2, give the observer %s absolute)",
            mean, white.text, curve.text, ARGUMENT("display"));
}

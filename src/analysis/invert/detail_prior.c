#include "analysis/invert/detail_prior.h"

#include "analysis/descent/pixel_values.h"
#include "linear/fourier_filter.h"
#include "linear/spectrum.h"
#include "partition/memory.h"

typedef struct {
    power_spectrum spectrum;
    double weight;
} typical_detail;

/* The mean is left free. */
static void root_precision_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                                 double *gain)
{
    const typical_detail *typical = context;
    spectrum_power(&typical->spectrum, channel, fx, fy, n, gain);
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = fx + fy[i] > 0 ? sqrt(typical->weight / gain[i]) : 0;
}

PetscErrorCode detail_prior_create(model *m, int leading_stages, double white, double weight,
                                   Mat *root_precision)
{
    const double grey[3] = {0.44, 0, 0};
    typical_detail *typical;
    Vec values, next;
    PetscCall(LAYOUT_VECTORS(&m->image, &values, &next));
    PetscCall(pixel_values_draw_noise(&m->image, (random_source){0, 0}, grey, 1, values));
    PetscCall(pixel_values_to_light(&m->image, values));
    PetscCall(light_clip(&m->image, 1, values));
    PetscCall(VecScale(values, white));
    for (stage *s = m->stage; s < m->stage + leading_stages; s++) {
        PetscCall(stage_apply(s, values, next));
        PetscCall(VecCopy(next, values));
    }
    PetscCall(memory_allocate(sizeof *typical, &typical));
    typical->weight = weight;
    PetscCall(spectrum_measure(&m->image, &values, 1, &typical->spectrum));
    PetscCall(fourier_filter_create(&m->image, root_precision_gains, typical, root_precision, NULL));
    memory_release(typical);
    return VECTORS_DESTROY(&values, &next);
}

#include "hevs/eye.h"

#include "partition/memory.h"

const parameter eye_parameters[] = {
    {"blur", "pixels", {21}, 1, 255, PARAMETER_SHARED, "diameter of the disc that blurs; 1 for none"},
    {"snr", "dB", {1}, -30, 200, PARAMETER_SHARED, "the blurred image's variance over the noise's"},
    {0}};

/* The disc takes the pixels whose centres it holds, so a diameter of 3 is a 3 x 3 square. */
PetscErrorCode eye_blur(eye e, grey_plane *image)
{
    const ptrdiff_t radius = (ptrdiff_t)(e.blur / 2), side = 2 * radius + 1;
    double *disc, area = 0;
    if (radius == 0)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(side * side * sizeof *disc, &disc));
    for (ptrdiff_t i = 0; i < side * side; i++) {
        const ptrdiff_t y = i / side - radius, x = i % side - radius;
        area += disc[i] = 4 * (double)(x * x + y * y) <= e.blur * e.blur;
    }
    for (ptrdiff_t i = 0; i < side * side; i++)
        disc[i] /= area;
    PetscCall(mirror_filter(image, disc, side));
    memory_release(disc);
    return PETSC_SUCCESS;
}

double eye_add_noise(eye e, random_source draws, grey_plane *blurred)
{
    double mean, variance;
    plane_moments(blurred, &mean, &variance);
    const double deviation = sqrt(variance * eye_noise_share(e));
    for (ptrdiff_t i = 0; i < plane_size(blurred); i++)
        blurred->values[i] += deviation * random_normal(draws, i);
    return deviation;
}

PetscErrorCode eye_observe(eye e, uint64_t seed, ptrdiff_t number, grey_plane *image)
{
    PetscCall(eye_blur(e, image));
    eye_add_noise(e, random_numbered(random_named((random_source){seed, 0}, "eye"), number), image);
    return PETSC_SUCCESS;
}

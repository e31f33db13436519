#include "common/region.h"

PetscErrorCode region_preset(const options *o, const char *region, const char **preset)
{
    CHECK_INPUT(strcmp(region, "fovea") == 0 || strcmp(region, "periphery") == 0,
                "--region is '%s'; use fovea or periphery", region);
    CHECK_INPUT(!option_given(o, "--region") || !option_given(o, "--model"),
                "--region and --model both choose the retina; give one");
    *preset = strcmp(region, "fovea") == 0 ? "hevs" : "hevs-periphery";
    return PETSC_SUCCESS;
}

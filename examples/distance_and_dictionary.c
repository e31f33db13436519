/* Two uses of the library: a descent of the perceptual distance, and a dictionary learned from patches.
 *
 *     mpirun -n 2 ./distance_and_dictionary [REFERENCE DISTORTED]
 *
 * Without arguments it compares two generated images. */
#include <striate/striate.h>

enum { SIDE = 6, DIMENSION = SIDE * SIDE, ATOMS = 48, BATCH = 600, BATCHES = 20 };

/* Moves `image` a few steps down the gradient of its distance from `original`. */
static PetscErrorCode descend(const striate_image *original, Vec image)
{
    striate_model *model;
    striate_reference *reference;
    Vec light, gradient;
    PetscCall(striate_model_create(PETSC_COMM_WORLD, "cascade", &model));
    PetscCall(striate_model_setup_for(model, original, 0));
    PetscCall(striate_image_vector(original, &light));
    PetscCall(striate_reference_create(model, light, NULL, &reference));
    PetscCall(VecDuplicate(image, &gradient));
    for (int step = 0; step < 5; step++) {
        double distance;
        PetscReal steepest;
        PetscCall(striate_distance(reference, image, &distance, NULL, gradient));
        PetscCall(PetscPrintf(PETSC_COMM_WORLD, "step %d: distance %.6f\n", step, distance));

        /* No pixel moves by more than a thousandth of white, and light stays positive. */
        PetscCall(VecNorm(gradient, NORM_INFINITY, &steepest));
        if (steepest == 0)
            break;
        PetscCall(VecAXPY(image, -1e-3 / steepest, gradient));
        PetscCall(VecAbs(image));
    }
    PetscCall(VecDestroy(&gradient));
    PetscCall(striate_reference_destroy(&reference));
    return striate_model_destroy(&model);
}

/* Cuts the patch with its corner at `corner`, takes out its mean, and scales it up. */
static void cut_patch(const double *corner, PetscInt columns, double *patch)
{
    double mean = 0;
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++) {
            patch[row * SIDE + column] = corner[row * columns + column];
            mean += corner[row * columns + column] / DIMENSION;
        }
    for (int i = 0; i < DIMENSION; i++)
        patch[i] = 4 * (patch[i] - mean);
}

/* Each rank feeds patches from its own rows of the image's first channel. */
static PetscErrorCode learn(const striate_image *image)
{
    striate_dictionary *dictionary;
    PetscInt columns, own_rows;
    Vec light;
    const double *values;
    double *patches;
    PetscCall(striate_image_size(image, NULL, NULL, &columns));
    PetscCall(striate_image_rows(image, NULL, &own_rows));
    PetscCall(striate_image_vector(image, &light));
    PetscCall(VecGetArrayRead(light, &values));
    PetscCall(PetscMalloc1(BATCH * DIMENSION, &patches));
    PetscCall(striate_dictionary_create(PETSC_COMM_WORLD, ATOMS, DIMENSION, NULL, &dictionary));

    const PetscInt count = own_rows >= SIDE ? BATCH : 0;
    for (int batch = 0; batch < BATCHES; batch++) {
        striate_table *report;
        double objective;
        for (PetscInt i = 0; i < count; i++) {
            const PetscInt place = (batch * BATCH + i) * 37, across = columns - SIDE + 1;
            const PetscInt row = place / across % (own_rows - SIDE + 1), column = place % across;
            cut_patch(values + (ptrdiff_t)row * columns + column, columns,
                      patches + (ptrdiff_t)i * DIMENSION);
        }
        PetscCall(striate_dictionary_update(dictionary, patches, count, &report));
        PetscCall(striate_table_number(report, 0, "objective", &objective));
        PetscCall(PetscPrintf(PETSC_COMM_WORLD, "batch %d: objective %.6f\n", batch, objective));
        PetscCall(striate_table_destroy(&report));
    }
    PetscCall(VecRestoreArrayRead(light, &values));
    PetscCall(PetscFree(patches));
    return striate_dictionary_destroy(&dictionary);
}

int main(int argc, char **argv)
{
    const char *paths[2] = {"gen:dead-leaves,size=96,seed=1", "gen:dead-leaves,size=96,seed=2"};
    if (argc > 2 && argv[1][0] != '-') {
        paths[0] = argv[1];
        paths[1] = argv[2];
    }
    striate_image *original, *distorted;
    Vec light;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(striate_image_read(PETSC_COMM_WORLD, paths[0], NULL, &original));
    PetscCall(striate_image_read(PETSC_COMM_WORLD, paths[1], NULL, &distorted));
    PetscCall(striate_image_vector(distorted, &light));
    PetscCall(descend(original, light));
    PetscCall(learn(original));
    PetscCall(striate_image_destroy(&original));
    PetscCall(striate_image_destroy(&distorted));
    return PetscFinalize();
}

/* Times the cascade's setup and its first response, and prints the seconds and some of the response as JSON.
 *
 *   time_forward SIDE IN [PRECISION]     the file holds a grey image as raw doubles
 *
 * Without a precision it calls only what release 0.1.0 has, so it also runs on that release's library. */
#include <striate/striate.h>

enum { SAMPLES = 1000 };

static PetscErrorCode time_forward(PetscInt side, const char *path, const char *precision)
{
    striate_model *model;
    Vec image, response;
    PetscInt size;
    double *values;
    PetscCall(striate_model_create(PETSC_COMM_SELF, "cascade", &model));
    if (precision)
        PetscCall(striate_model_set_precision(model, precision));
    double seconds = -MPI_Wtime();
    PetscCall(striate_model_setup(model, 1, side, side, 0));
    PetscCall(striate_model_vectors(model, &image, &response));
    seconds += MPI_Wtime();

    FILE *file = fopen(path, "rb");
    PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "cannot open %s", path);
    PetscCall(VecGetArray(image, &values));
    const size_t rows = fread(values, side * sizeof *values, side, file);
    PetscCheck(fclose(file) == 0 && rows == (size_t)side, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "%s is short",
               path);
    PetscCall(VecRestoreArray(image, &values));

    seconds -= MPI_Wtime();
    PetscCall(striate_respond(model, image, response));
    seconds += MPI_Wtime();

    PetscCall(VecGetSize(response, &size));
    PetscCall(VecGetArray(response, &values));
    printf("{\"seconds\": %g, \"samples\": [", seconds);
    for (PetscInt i = 1; i <= SAMPLES; i++)
        printf("%.17g%s", values[size / SAMPLES * i - 1], i < SAMPLES ? ", " : "]}\n");
    PetscCall(VecRestoreArray(response, &values));
    PetscCall(VecDestroy(&image));
    PetscCall(VecDestroy(&response));
    return striate_model_destroy(&model);
}

int main(int argc, char **argv)
{
    if (argc < 3 || PetscInitialize(&argc, &argv, NULL, NULL))
        return 2;
    if (time_forward((PetscInt)strtol(argv[1], NULL, 10), argv[2], argv[3]))
        return 1;
    return PetscFinalize();
}

/* Times what the program has no command for, and prints seconds as JSON.
 *
 *   time_parts fft SIDE                  one FFTW_MEASURE real transform: the unit "FFT-time"
 *   time_parts pyramid-single SIDE IN OUT  the steerable pyramid there and back, or pyramid-double; files
 * hold raw doubles time_parts correlation N COLUMNS IN  total correlation by Gaussianization time_parts
 * respond N MODEL IN        the responses to N small images
 */
#include "kernel/kernel.h"
#include "linear/steerable.h"
#include "model/model.h"
#include "partition/memory.h"
#include "stats/information.h"

#include <fftw3.h>

enum { REPEATS = 9 };

static double fft_time(int side)
{
    double *in = fftw_alloc_real((size_t)side * side), best = INFINITY;
    fftw_complex *out = fftw_alloc_complex((size_t)side * (side / 2 + 1));
    fftw_plan plan = fftw_plan_dft_r2c_2d(side, side, in, out, FFTW_MEASURE);
    for (ptrdiff_t i = 0; i < (ptrdiff_t)side * side; i++)
        in[i] = (double)(i % 17);
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        const double start = MPI_Wtime();
        fftw_execute(plan);
        best = fmin(best, MPI_Wtime() - start);
    }
    fftw_destroy_plan(plan);
    fftw_free(in);
    fftw_free(out);
    return best;
}

static PetscErrorCode transfer(const char *path, PetscBool writing, size_t count, double *values)
{
    FILE *file = fopen(path, writing ? "wb" : "rb");
    CHECK_INPUT(file, "cannot open %s", path);
    const size_t moved =
        writing ? fwrite(values, sizeof *values, count, file) : fread(values, sizeof *values, count, file);
    CHECK_INPUT(fclose(file) == 0 && moved == count, "%s has the wrong size", path);
    return PETSC_SUCCESS;
}

static PetscErrorCode pyramid_time(const arithmetic *k, int side, const char *in, const char *out)
{
    const layout shape = layout_image(PETSC_COMM_SELF, 1, side, side), bands = steerable_layout(&shape, 4, 4);
    const ptrdiff_t pixels = shape.channel_size;
    double best = INFINITY, *values;
    channel_operator pyramid;
    void *image;
    PetscCall(memory_allocate(bands.channel_size * sizeof *values, &values));
    PetscCall(memory_allocate((2 * pixels + bands.channel_size) * k->size, &image));
    void *back = value_at(k, image, pixels), *response = value_at(k, back, pixels);
    PetscCall(transfer(in, PETSC_FALSE, pixels, values));
    k->convert(values, pixels, image);
    PetscCall(steerable_by_channel(&shape, &bands, k, &pyramid));
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        const double start = MPI_Wtime();
        PetscCall(pyramid.act(pyramid.context, 0, PETSC_FALSE, image, response));
        PetscCall(pyramid.act(pyramid.context, 0, PETSC_TRUE, response, back));
        best = fmin(best, MPI_Wtime() - start);
    }
    printf("{\"seconds\": %g, \"error\": %g}\n", best, k->compare(back, image, pixels).largest_change);
    k->widen(response, bands.channel_size, values);
    PetscCall(transfer(out, PETSC_TRUE, bands.channel_size, values));
    pyramid.destroy(pyramid.context);
    memory_release(image);
    memory_release(values);
    return PETSC_SUCCESS;
}

/* The estimate alone, without the shuffled baseline. The file is [column, row]. */
static PetscErrorCode correlation_time(int rows, int columns, const char *in)
{
    double best = INFINITY;
    estimate e = {0};
    samples s;
    PetscCall(samples_create(PETSC_COMM_SELF, rows, columns, &s));
    FILE *file = fopen(in, "rb");
    CHECK_INPUT(file, "cannot open %s", in);
    const size_t count = fread(s.values, rows * sizeof(double), columns, file);
    CHECK_INPUT(fclose(file) == 0 && count == (size_t)columns, "%s has the wrong size", in);
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        const double start = MPI_Wtime();
        PetscCall(information_estimate(
            &s, &(information_request){.what = TOTAL_CORRELATION, .unmixes = PETSC_TRUE}, &e));
        best = fmin(best, MPI_Wtime() - start);
    }
    printf("{\"seconds\": %g, \"bits\": %g, \"steps\": %d}\n", best, e.bits, e.steps);
    samples_destroy(&s);
    return PETSC_SUCCESS;
}

/* The model's arithmetic alone, on colour images of 32 x 32 that are in memory as light. */
static PetscErrorCode respond_time(int count, const char *name, const char *path)
{
    enum { SIDE = 32, VALUES = 3 * SIDE * SIDE };
    model *m;
    Vec image, response;
    double *light, *values, seconds = 0, mean_largest = 0, largest;
    PetscCall(striate_model_create(PETSC_COMM_SELF, name, &m));
    PetscCall(model_declare(m, 3, SIDE, SIDE, 0));
    PetscCall(model_prepare(m));
    PetscCall(layout_vector(&m->image, &image));
    PetscCall(layout_vector(model_response_shape(m), &response));
    PetscCall(memory_allocate(sizeof *light * count * VALUES, &light));
    FILE *file = fopen(path, "rb");
    CHECK_INPUT(file && fread(light, sizeof *light * VALUES, count, file) == (size_t)count, "%s is short",
                path);
    fclose(file);
    for (ptrdiff_t i = 0; i < count; i++) {
        PetscCall(VecGetArray(image, &values));
        memcpy(values, light + i * VALUES, VALUES * sizeof *light);
        PetscCall(VecRestoreArray(image, &values));
        seconds -= MPI_Wtime();
        PetscCall(model_respond(m, image, NULL, response));
        seconds += MPI_Wtime();
        PetscCall(VecMax(response, NULL, &largest));
        mean_largest += largest / count;
    }
    printf("{\"seconds\": %g, \"largest\": %.17g}\n", seconds, mean_largest);
    memory_release(light);
    PetscCall(VECTORS_DESTROY(&image, &response));
    return striate_model_destroy(&m);
}

int main(int argc, char **argv)
{
    if (argc < 3 || PetscInitialize(&argc, &argv, NULL, NULL))
        return 2;
    const int side = (int)strtol(argv[2], NULL, 10);
    PetscErrorCode code = PETSC_SUCCESS;
    if (strcmp(argv[1], "fft") == 0)
        printf("{\"seconds\": %g}\n", fft_time(side));
    else if (argc < 5)
        return 2;
    else if (strcmp(argv[1], "pyramid-double") == 0)
        code = pyramid_time(kernels()->doubles, side, argv[3], argv[4]);
    else if (strcmp(argv[1], "pyramid-single") == 0)
        code = pyramid_time(kernels()->singles, side, argv[3], argv[4]);
    else if (strcmp(argv[1], "respond") == 0)
        code = respond_time(side, argv[3], argv[4]);
    else
        code = correlation_time(side, (int)strtol(argv[3], NULL, 10), argv[4]);
    return code ? 1 : PetscFinalize();
}

#include "support.h"

const test_size awkward_sizes[5] = {{8, 8}, {9, 23}, {33, 47}, {64, 40}, {97, 61}};

void tests_begin(int *argc, char ***argv)
{
    if (PetscInitialize(argc, argv, NULL, NULL) || error_capture())
        abort();
    if (comm_rank(PETSC_COMM_WORLD) > 0 && !freopen("/dev/null", "w", stdout))
        abort();
}

int tests_end(int failures)
{
    return PetscFinalize() || failures;
}

PetscErrorCode report_error(PetscErrorCode code)
{
    if (code)
        fprintf(stderr, "%s\n", error_message());
    return code;
}

double largest_over_ranks(double value)
{
    value = isnan(value) ? INFINITY : value;
    OK(comm_max(PETSC_COMM_WORLD, &value, 1));
    return value;
}

Vec new_vector(const layout *shape)
{
    Vec vector;
    OK(layout_vector(shape, &vector));
    return vector;
}

Vec normal_vector(const layout *shape, uint64_t seed)
{
    Vec vector = new_vector(shape);
    OK(random_fill_normal((random_source){seed, 0}, shape, vector));
    return vector;
}

Vec test_image(const layout *shape, uint64_t seed)
{
    const layout_group *image = &shape->group[0];
    Vec vector = new_vector(shape);
    double *light;
    OK(VecGetArray(vector, &light));
    for (int c = 0; c < shape->channels; c++) {
        const layout_piece piece = layout_piece_at(shape, c);
        for (ptrdiff_t i = 0; i < piece.size; i++) {
            const ptrdiff_t row = image->own.first + i / image->columns, column = i % image->columns;
            light[piece.offset + i] =
                0.22 + 0.2 * sin(0.2 * (double)(row + c) + 0.13 * (double)column) +
                0.4 * (double)((row / 5 + column / (7 + c)) % 2) +
                0.15 * random_uniform((random_source){seed, 1}, piece.global_offset + i);
        }
    }
    OK(VecRestoreArray(vector, &light));
    return vector;
}

model *test_model(MPI_Comm comm, const char *settings, int channels, test_size size, int layer)
{
    model *m;
    OK(model_parse(comm, "test", settings, &m));
    OK(striate_model_setup(m, channels, (PetscInt)size.rows, (PetscInt)size.columns, layer));
    return m;
}

double largest_difference(Vec a, Vec b)
{
    double difference;
    OK(vector_largest_difference(a, b, &difference));
    return difference;
}

double difference_from_whole(const layout *shape, Vec part, Vec whole)
{
    const double *mine, *all;
    double worst = 0;
    OK(VecGetArrayRead(part, &mine));
    OK(VecGetArrayRead(whole, &all));
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        for (ptrdiff_t i = 0; i < piece.size; i++) {
            const double apart = fabs(mine[piece.offset + i] - all[piece.global_offset + i]);
            worst = isnan(apart) ? INFINITY : fmax(worst, apart);
        }
    }
    OK(VecRestoreArrayRead(part, &mine));
    OK(VecRestoreArrayRead(whole, &all));
    return largest_over_ranks(worst);
}

double adjoint_defect(Mat matrix, const layout *in, const layout *out)
{
    Vec vectors[] = {normal_vector(in, 11), normal_vector(out, 12), new_vector(out), new_vector(in)};
    double left, right, norms[2];
    OK(MatMult(matrix, vectors[0], vectors[2]));
    OK(MatMultTranspose(matrix, vectors[1], vectors[3]));
    OK(VecDot(vectors[2], vectors[1], &left));
    OK(VecDot(vectors[0], vectors[3], &right));
    OK(VecNorm(vectors[2], NORM_2, &norms[0]));
    OK(VecNorm(vectors[1], NORM_2, &norms[1]));
    for (int i = 0; i < COUNT(vectors); i++)
        OK(VecDestroy(&vectors[i]));
    return fabs(left - right) / (norms[0] * norms[1]);
}

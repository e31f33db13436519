/* Single stages against matlabPyrTools and Malo's toolbox. Exits with 77, for "skipped", without the data. */
#include "../unit/support.h"
#include "io/stored/stored_array.h"
#include "linear/steerable.h"

#include <unistd.h>

static const char *folder;

/* A reference file, as a vector that every rank holds whole. */
static Vec load(const char *name, const layout *shape)
{
    const string path = string_of("%s/reference/%s.npy", folder, name);
    layout whole = layout_empty(PETSC_COMM_SELF, 1);
    layout_add(&whole, "", 1, 1, layout_global_size(shape));
    Vec vector = new_vector(&whole);
    FILE *file = fopen(path.text, "rb");
    array_header header;
    double *values;
    assert_non_null(file);
    OK(npy_header(file, path.text, &header));
    assert_int_equal((ptrdiff_t)array_count(&header), layout_global_size(shape));
    OK(VecGetArray(vector, &values));
    assert_int_equal(fread(values, sizeof *values, layout_global_size(shape), file),
                     layout_global_size(shape));
    OK(VecRestoreArray(vector, &values));
    fclose(file);
    return vector;
}

static Vec load_part(const char *name, const layout *shape)
{
    Vec whole = load(name, shape), part = new_vector(shape);
    vector_pair pair;
    OK(vector_pair_open(whole, part, &pair));
    layout_from_global(shape, pair.in, pair.out);
    OK(vector_pair_close(&pair));
    OK(VecDestroy(&whole));
    return part;
}

static void check_pyramid(test_size size, int order)
{
    const layout image = layout_image(PETSC_COMM_WORLD, 1, size.rows, size.columns);
    const layout bands = steerable_layout(&image, 4, order + 1);
    Vec in = load_part(string_of("in_%tdx%td", size.rows, size.columns).text, &image),
        out = new_vector(&bands);
    Vec expected =
        load(string_of("steerable/sf_%tdx%td_o%d_h4", size.rows, size.columns, order).text, &bands);
    Mat pyramid;
    double *values, largest;
    OK(steerable_create(&image, &bands, &pyramid));
    OK(MatMult(pyramid, in, out));
    OK(VecGetArray(out, &values));
    for (int p = 0; p < layout_pieces(&bands); p++) {
        const layout_piece piece = layout_piece_at(&bands, p);
        const layout_group *band = &bands.group[piece.group];
        for (ptrdiff_t i = 0; i < piece.size; i++)
            values[piece.offset + i] *=
                sqrt((double)image.global_channel_size / (double)(band->rows * band->columns));
    }
    OK(VecRestoreArray(out, &values));
    OK(VecNorm(expected, NORM_INFINITY, &largest));
    assert_at_most(difference_from_whole(&bands, out, expected), 2e-6 * largest);
    OK(MatDestroy(&pyramid));
    OK(VecDestroy(&in));
    OK(VecDestroy(&out));
    OK(VecDestroy(&expected));
}

TEST(the_steerable_pyramid_matches_matlab_pyr_tools)
{
    check_pyramid((test_size){64, 64}, 3);
    check_pyramid((test_size){72, 72}, 4);
    check_pyramid((test_size){75, 90}, 3);
}

/* The toolbox cuts its kernels at the edge, so only pixels `margin` away from it compare. */
static void check_toolbox(const char *settings, int layer, const char *from, const char *to, ptrdiff_t margin)
{
    enum { SIDE = 40 };
    model *m = test_model(PETSC_COMM_WORLD, settings, 1, (test_size){SIDE, SIDE}, layer);
    stage *last = &m->stage[m->stages - 1];
    Vec in = load_part(from, &m->image), expected = load_part(to, &m->image), out = new_vector(&m->image);
    vector_pair pair;
    double worst = 0;
    OK(last->kind->apply(last, in, out));
    OK(vector_pair_open(expected, out, &pair));
    for (ptrdiff_t i = 0; i < layout_size(&m->image); i++) {
        const ptrdiff_t row = m->image.group[0].own.first + i / SIDE, column = i % SIDE;
        if (PetscMin(row, column) >= margin && PetscMax(row, column) < SIDE - margin)
            worst = fmax(worst, fabs(pair.in[i] - pair.out[i]));
    }
    OK(vector_pair_close(&pair));
    assert_at_most(largest_over_ranks(worst), 1e-4);
    OK(VecDestroy(&in));
    OK(VecDestroy(&out));
    OK(VecDestroy(&expected));
    OK(striate_model_destroy(&m));
}

TEST(contrast_and_normalization_match_the_toolbox)
{
    check_toolbox("contrast: {alpha1: 0, b: 30}", 2, "toolbox/cas40B_x1", "toolbox/cas40B_x2", 17);
    check_toolbox("masking: {b: 0.005, knee: 0}", 3, "toolbox/cas40B_y3", "toolbox/cas40B_x3", 6);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_steerable_pyramid_matches_matlab_pyr_tools),
                                       cmocka_unit_test(contrast_and_normalization_match_the_toolbox)};
    folder = getenv("STRIATE_TEST_DATA");
    folder = folder ? folder : "../shared";
    if (access(string_of("%s/reference", folder).text, R_OK) != 0)
        return 77;
    tests_begin(&argc, &argv);
    return tests_end(cmocka_run_group_tests(tests, NULL, NULL));
}

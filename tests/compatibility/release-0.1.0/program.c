/* A user's program as it was written for release 0.1.0. It never changes. */
#include <petscksp.h>
#include <setjmp.h>
#include <striate/striate.h>

#include <cmocka.h>

#define OK(call) assert_int_equal(call, 0)

enum { ROWS = 24, COLUMNS = 31 };

static void draw(striate_model *model, Vec image)
{
    PetscInt first, count;
    double *light;
    OK(striate_model_rows(model, &first, &count));
    OK(VecGetArray(image, &light));
    for (PetscInt i = 0; i < count * COLUMNS; i++)
        light[i] = 0.5 + 0.4 * sin(0.37 * (double)(first * COLUMNS + i));
    OK(VecRestoreArray(image, &light));
}

static void planes_cover_the_response(striate_model *model, Vec response)
{
    striate_plane plane = {0};
    PetscInt next = 0, size;
    int count;
    OK(striate_model_planes(model, &count));
    for (int i = 0; i < count; i++) {
        OK(striate_model_plane(model, i, &plane));
        assert_int_equal(plane.offset, next);
        next += plane.row_count * plane.columns;
    }
    OK(VecGetLocalSize(response, &size));
    assert_int_equal(next, size);
    assert_string_equal(plane.name, "lowpass");
}

/* Least squares with the Jacobian undoes the Jacobian. */
static void petsc_solves_with_the_jacobian(striate_model *model, Vec image)
{
    Mat jacobian;
    Vec found, change;
    KSP solver;
    PC pc;
    double miss;
    OK(striate_jacobian(model, image, &jacobian));
    OK(striate_model_vectors(model, &found, &change));
    OK(MatMult(jacobian, image, change));
    OK(KSPCreate(PETSC_COMM_WORLD, &solver));
    OK(KSPSetOperators(solver, jacobian, jacobian));
    OK(KSPSetType(solver, KSPLSQR));
    OK(KSPGetPC(solver, &pc));
    OK(PCSetType(pc, PCNONE));
    OK(KSPSetTolerances(solver, 1e-11, 0, PETSC_DEFAULT, 2000));
    OK(KSPSolve(solver, change, found));
    OK(VecAXPY(found, -1, image));
    OK(VecNorm(found, NORM_INFINITY, &miss));
    assert_true(miss < 1e-6);
    OK(KSPDestroy(&solver));
    OK(MatDestroy(&jacobian));
    OK(VecDestroy(&found));
    OK(VecDestroy(&change));
}

static void a_user_goes_there_and_back(void **state)
{
    (void)state;
    striate_model *model;
    striate_outcome outcome;
    Vec image, response, back;
    double miss;
    assert_non_null(strchr(striate_version(), '.'));
    assert_true(STRIATE_STEP_LIMIT == 1 && STRIATE_DIVERGED == 2 && STRIATE_INTERRUPTED == 3 &&
                STRIATE_NO_IMAGE == 4);
    OK(striate_model_create(PETSC_COMM_WORLD, "cascade", &model));
    assert_int_equal(striate_model_vectors(model, &image, NULL), PETSC_ERR_USER_INPUT);
    assert_int_equal(striate_model_set(model, "masking.gamma", -1), PETSC_ERR_USER_INPUT);
    OK(striate_model_set(model, "masking.gamma", 1.4));
    OK(striate_model_setup(model, 1, ROWS, COLUMNS, 0));
    OK(striate_model_vectors(model, &image, &response));
    OK(striate_model_vectors(model, &back, NULL));
    draw(model, image);
    assert_int_equal(striate_respond(model, image, back), PETSC_ERR_USER_INPUT);
    OK(striate_respond(model, image, response));
    planes_cover_the_response(model, response);
    OK(striate_invert(model, response, 1e-8, back, &outcome));
    assert_int_equal(outcome.reason, STRIATE_CONVERGED);
    OK(VecAXPY(back, -1, image));
    OK(VecNorm(back, NORM_INFINITY, &miss));
    assert_true(miss <= 1e-8);

    OK(striate_model_setup(model, 1, ROWS, COLUMNS, 2));
    petsc_solves_with_the_jacobian(model, image);
    OK(VecDestroy(&image));
    OK(VecDestroy(&response));
    OK(VecDestroy(&back));
    OK(striate_model_destroy(&model));
    assert_null(model);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_user_goes_there_and_back)};
    if (PetscInitialize(&argc, &argv, NULL, NULL) || PetscPushErrorHandler(PetscReturnErrorHandler, NULL))
        return 1;
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    return PetscFinalize() || failures;
}

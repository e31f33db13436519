/* The lasso against its optimality conditions, and the dual against finite differences and coordinate
 * descent. */
#include "kernel/blas.h"
#include "sparse/dictionary.h"
#include "sparse/dual.h"
#include "support.h"

enum { SIZE = 12, MAX_ATOMS = 70, SIGNALS = 40 };

static PetscErrorCode draw_normal(void *context, random_source draws, slab which, double *signals)
{
    (void)context;
    for (ptrdiff_t i = 0; i < which.count * SIZE; i++)
        signals[i] = random_normal(draws, which.first * SIZE + i);
    return PETSC_SUCCESS;
}

static double violation_of(const lasso *l, const double *signal, const sparse_codes *codes, ptrdiff_t row)
{
    double left[SIZE], code[MAX_ATOMS] = {0}, worst = 0;
    memcpy(left, signal, sizeof left);
    for (ptrdiff_t k = codes->start[row]; k < codes->start[row + 1]; k++) {
        code[codes->atom[k]] = codes->value[k];
        for (ptrdiff_t i = 0; i < SIZE; i++)
            left[i] -= codes->value[k] * l->atom[codes->atom[k] * SIZE + i];
    }
    for (ptrdiff_t j = 0; j < l->atoms; j++) {
        const double slope = 2 * blas_dot(SIZE, left, l->atom + j * SIZE);
        worst = fmax(worst, code[j] == 0 ? fabs(slope) - l->beta : fabs(slope - copysign(l->beta, code[j])));
    }
    return worst;
}

/* The least beta fills every dimension. Some atoms are copies, opposites or means of others, and one is zero.
 */
TEST(codes_are_optimal)
{
    static const double betas[] = {1e-4, 0.05, 1, 100};
    double atoms[MAX_ATOMS * SIZE], signals[SIGNALS * SIZE];
    for (int k = 0; k < 16; k++) {
        lasso l = {k % 2 ? MAX_ATOMS : 9, SIZE, atoms, betas[k / 4], .solver = (lasso_solver)(k / 2 % 2)};
        sparse_codes codes = {0};
        code_statistics totals = {0};
        OK(draw_normal(NULL, (random_source){k, 1}, (slab){0, MAX_ATOMS}, atoms));
        OK(draw_normal(NULL, (random_source){k, 2}, (slab){0, SIGNALS}, signals));
        for (int i = 0; i < SIZE; i++) {
            atoms[2 * SIZE + i] = atoms[i];
            atoms[3 * SIZE + i] = -atoms[SIZE + i];
            atoms[4 * SIZE + i] = (atoms[i] + atoms[SIZE + i]) / 2;
            atoms[5 * SIZE + i] = signals[i] = 0;
        }
        OK(lasso_create(&l));
        OK(lasso_refresh(PETSC_COMM_WORLD, &l));
        OK(lasso_code(&l, signals, SIGNALS, &codes, &totals));
        for (ptrdiff_t i = 0; i < SIGNALS; i++)
            assert_at_most(violation_of(&l, signals + i * SIZE, &codes, i), 1e-9);
        assert_at_most(totals.violation, 1e-9);
        sparse_codes_release(&codes);
        lasso_destroy(&l);
    }
}

static void take_one_step(dictionary_update update, dictionary *d)
{
    const signal_source source = {draw_normal, NULL};
    code_statistics totals;
    *d =
        (dictionary){PETSC_COMM_WORLD, {MAX_ATOMS, SIZE, NULL, .beta = 1}, update, 300, 900, .draws = {5, 0}};
    OK(dictionary_create(d));
    OK(dictionary_start(d, &source));
    OK(dictionary_step(d, &source, &totals));
}

TEST(both_updates_reach_one_optimum)
{
    dictionary by_descent, by_dual;
    take_one_step(UPDATE_COORDINATE, &by_descent);
    take_one_step(UPDATE_DUAL, &by_dual);
    for (int i = 0; i < MAX_ATOMS * SIZE; i++)
        assert_at_most(fabs(by_descent.atom[i] - by_dual.atom[i]), 1e-7);
    dictionary_destroy(&by_descent);
    dictionary_destroy(&by_dual);
}

TEST(the_dual_matches_finite_differences)
{
    static double hessian[MAX_ATOMS * MAX_ATOMS];
    double gamma[MAX_ATOMS], gradient[MAX_ATOMS], ahead[MAX_ATOMS];
    const double step = 1e-4;
    dictionary d;
    dual problem;
    take_one_step(UPDATE_DUAL, &d);
    for (int j = 0; j < MAX_ATOMS; j++)
        gamma[j] = 1 + 5 * random_uniform(d.draws, j);
    OK(dual_create(&d.a, &d.b, &problem));
    OK(dual_evaluate(&problem, gamma));
    OK(dense_get(&problem.hessian, hessian));
    memcpy(gradient, problem.gradient, sizeof gradient);
    for (int j = 0; j < MAX_ATOMS; j += 23) {
        gamma[j] += step;
        OK(dual_evaluate(&problem, gamma));
        const double value = problem.value;
        memcpy(ahead, problem.gradient, sizeof ahead);
        gamma[j] -= 2 * step;
        OK(dual_evaluate(&problem, gamma));
        gamma[j] += step;
        assert_at_most(fabs((value - problem.value) / (2 * step) - gradient[j]), 1e-6);
        for (int i = 0; i < MAX_ATOMS; i++)
            assert_at_most(fabs((ahead[i] - problem.gradient[i]) / (2 * step) - hessian[j * MAX_ATOMS + i]),
                           1e-7);
    }
    dual_destroy(&problem);
    dictionary_destroy(&d);
}

TEST_MAIN(cmocka_unit_test(codes_are_optimal), cmocka_unit_test(both_updates_reach_one_optimum),
          cmocka_unit_test(the_dual_matches_finite_differences))

/* Hands the cascade's Jacobian to a PETSc solver: which change of an image explains a change of its response?
 */
#include <petscksp.h>
#include <striate/striate.h>

int main(int argc, char **argv)
{
    striate_model *model;
    Vec image, change, found, effect;
    Mat jacobian;
    KSP solver;
    PC preconditioner;
    PetscReal error;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(striate_model_create(PETSC_COMM_WORLD, "cascade", &model));
    PetscCall(striate_model_setup(model, 1, 48, 64, 2));
    PetscCall(striate_model_vectors(model, &image, &effect));
    PetscCall(VecDuplicate(image, &change));
    PetscCall(VecDuplicate(image, &found));

    /* A real program fills the rows that striate_model_rows names. */
    PetscCall(VecSetRandom(image, NULL));
    PetscCall(VecShift(image, 0.1));
    PetscCall(VecSet(change, 1));
    PetscCall(striate_jacobian(model, image, &jacobian));
    PetscCall(MatMult(jacobian, change, effect));

    PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver));
    PetscCall(KSPSetOperators(solver, jacobian, jacobian));
    PetscCall(KSPSetType(solver, KSPLSQR));
    PetscCall(KSPGetPC(solver, &preconditioner));
    PetscCall(PCSetType(preconditioner, PCNONE));
    PetscCall(KSPSetTolerances(solver, 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(KSPSolve(solver, effect, found));
    PetscCall(VecAXPY(found, -1, change));
    PetscCall(VecNorm(found, NORM_INFINITY, &error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest error %.1e\n", (double)error));

    PetscCall(KSPDestroy(&solver));
    PetscCall(MatDestroy(&jacobian));
    PetscCall(VecDestroy(&image));
    PetscCall(VecDestroy(&change));
    PetscCall(VecDestroy(&found));
    PetscCall(VecDestroy(&effect));
    PetscCall(striate_model_destroy(&model));
    return PetscFinalize();
}

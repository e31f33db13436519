/* Registers a stage type, y = asinh(x / knee), and takes an image through a model that uses it and back. The
 * type has a Jacobian and no inverse of its own, so the library inverts it by Newton's method. */
#include <striate/striate.h>

static const char MODEL[] = "stages:\n"
                            "  - {type: asinh, knee: 0.2}\n"
                            "  - {type: csf}\n"
                            "  - {type: normalization}\n";

/* With `change` NULL, out = f(at). Otherwise out = f'(at) change. */
static PetscErrorCode evaluate(const striate_stage *stage, Vec at, Vec change, Vec out)
{
    const double *x;
    double *y;
    int planes;
    PetscCall(striate_stage_planes(stage, &planes));
    PetscCall(VecGetArrayRead(at, &x));
    PetscCall(VecGetArray(out, &y));
    for (int p = 0; p < planes; p++) {
        striate_plane plane;
        double knee;
        PetscCall(striate_stage_plane(stage, p, &plane));
        PetscCall(striate_stage_get(stage, "knee", plane.channel, &knee));
        for (PetscInt i = plane.offset; i < plane.offset + plane.row_count * plane.columns; i++)
            y[i] = change ? 1 / hypot(x[i], knee) : asinh(x[i] / knee);
    }
    PetscCall(VecRestoreArray(out, &y));
    PetscCall(VecRestoreArrayRead(at, &x));
    if (change)
        PetscCall(VecPointwiseMult(out, out, change));
    return 0;
}

static PetscErrorCode apply(striate_stage *stage, Vec in, Vec out)
{
    return evaluate(stage, in, NULL, out);
}

/* The Jacobian is diagonal, and so its own transpose. */
static PetscErrorCode multiply(striate_stage *stage, Vec at, Vec change, Vec out)
{
    return evaluate(stage, at, change, out);
}

static PetscErrorCode register_asinh(void)
{
    striate_stage_type *type;
    PetscCall(striate_stage_type_create("asinh", "linear near zero, and logarithmic beyond a knee", apply,
                                        NULL, &type));
    PetscCall(striate_stage_type_add_parameter(type, "knee", 0.1, 1e-3, 10, "where the curve bends"));
    PetscCall(striate_stage_type_set_jacobian(type, multiply, multiply));
    return striate_stage_type_register(&type);
}

int main(int argc, char **argv)
{
    striate_model *model;
    striate_image *image;
    striate_outcome outcome;
    Vec light, response, back;
    PetscReal error;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(register_asinh());
    PetscCall(striate_model_parse(PETSC_COMM_WORLD, MODEL, &model));
    PetscCall(striate_image_read(PETSC_COMM_WORLD, "gen:dead-leaves,size=64", NULL, &image));
    PetscCall(striate_image_vector(image, &light));
    PetscCall(striate_model_setup_for(model, image, 0));
    PetscCall(striate_model_vectors(model, &back, &response));

    PetscCall(striate_respond(model, light, response));
    PetscCall(striate_invert(model, response, 1e-8, back, &outcome));
    PetscCheck(outcome.reason == STRIATE_CONVERGED, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
               "the inverse stopped short");
    PetscCall(VecAXPY(back, -1, light));
    PetscCall(VecNorm(back, NORM_INFINITY, &error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest error %.1e\n", (double)error));

    PetscCall(VecDestroy(&back));
    PetscCall(VecDestroy(&response));
    PetscCall(striate_image_destroy(&image));
    PetscCall(striate_model_destroy(&model));
    return PetscFinalize();
}

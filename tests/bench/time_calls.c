/* The library's own time for what the Python package calls, on two colour images of 32 x 32.
 *
 *   time_calls MODEL REFERENCE TEST      prints the least seconds of each call, and the distance, as JSON
 */
#include <striate/striate.h>

enum { REPEATS = 300, MOST_LAYERS = 8 };

typedef struct {
    striate_model *model;
    striate_reference *reference;
    Vec first, second, gradient, back, layers[MOST_LAYERS];
    int last;
    double distance;
} work;

static PetscErrorCode respond(work *w)
{
    return striate_respond_layers(w->model, w->first, w->layers);
}

static PetscErrorCode distance(work *w)
{
    PetscCall(striate_reference_set(w->reference, w->first));
    return striate_distance(w->reference, w->second, &w->distance, NULL, NULL);
}

static PetscErrorCode loss(work *w)
{
    PetscCall(striate_reference_set(w->reference, w->first));
    return striate_distance(w->reference, w->second, &w->distance, NULL, w->gradient);
}

static PetscErrorCode invert(work *w)
{
    striate_outcome outcome;
    return striate_invert(w->model, w->layers[w->last - 1], 1e-8, w->back, &outcome);
}

static PetscErrorCode print_time(const char *name, PetscErrorCode (*call)(work *), work *w)
{
    double best = INFINITY;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        const double start = MPI_Wtime();
        PetscCall(call(w));
        best = fmin(best, MPI_Wtime() - start);
    }
    printf("\"%s\": %g, ", name, best);
    return 0;
}

int main(int argc, char **argv)
{
    striate_image *first, *second;
    work w = {0};
    if (argc != 4)
        return 2;
    PetscCall(PetscInitialize(NULL, NULL, NULL, NULL));
    PetscCall(striate_model_create(PETSC_COMM_SELF, argv[1], &w.model));
    PetscCall(striate_image_read(PETSC_COMM_SELF, argv[2], NULL, &first));
    PetscCall(striate_image_read(PETSC_COMM_SELF, argv[3], NULL, &second));
    PetscCall(striate_image_vector(first, &w.first));
    PetscCall(striate_image_vector(second, &w.second));
    PetscCall(striate_model_setup_for(w.model, first, 0));
    PetscCall(striate_model_layers(w.model, &w.last));
    for (int layer = 1; layer <= w.last && layer <= MOST_LAYERS; layer++)
        PetscCall(striate_model_layer_vector(w.model, layer, &w.layers[layer - 1]));
    PetscCall(VecDuplicate(w.first, &w.gradient));
    PetscCall(VecDuplicate(w.first, &w.back));
    PetscCall(striate_reference_create(w.model, w.first, NULL, &w.reference));
    printf("{");
    PetscCall(print_time("respond", respond, &w));
    PetscCall(print_time("distance", distance, &w));
    PetscCall(print_time("loss", loss, &w));
    PetscCall(print_time("invert", invert, &w));
    printf("\"value\": %.17g}\n", w.distance);
    return PetscFinalize();
}

/* Each sensor's field and features, on the image and on flat backgrounds. */
#include "analysis/geometry/sensor.h"
#include "commands/jacobian/study.h"
#include "run/terminal.h"

typedef struct {
    geometry *geometry;
    int number;
    sensor sensor;
    model *model; /* up to the sensor's layer */
    linearization linearization;
    string suffix, background; /* of its datasets; as a caption has it */
    Vec pattern;
    json_t *row;
} probe;

string geometry_sensor(const options *o, const model *m, int index)
{
    const char *given = option_repeated(o, "--sensor", index);
    if (option_given(o, "--sensor"))
        return string_of("%s", given ? given : "");
    if (index < m->layer)
        return string_of("layer=%d", index + 1);
    return string_of("%s", "");
}

static PetscErrorCode count_values_above(const probe *p, double level, double *count)
{
    const layout *image = &p->model->image;
    const double *values;
    *count = 0;
    PetscCall(VecGetArrayRead(p->pattern, &values));
    for (ptrdiff_t i = 0; i < layout_size(image); i++)
        *count += fabs(values[i]) > level;
    PetscCall(VecRestoreArrayRead(p->pattern, &values));
    return comm_sum(image->comm, count, 1);
}

static PetscErrorCode keep(const probe *p, const char *name, const char *title)
{
    geometry *g = p->geometry;
    const layout *image = &p->model->image;
    const layout_group *band = &p->sensor.shape->group[p->sensor.group];
    const string stored = string_of("%s%s", name, p->suffix.text);
    double peak;
    PetscCall(VecNorm(p->pattern, NORM_INFINITY, &peak));
    NUMBERS(p->row, {string_of("%s_peak", name).text, peak});
    PetscCall(array_file_put_vector(&g->file, stored.text, image, p->pattern));
    if (!task_is_pictured(g->task) || p->number > PICTURED_SENSORS)
        return PETSC_SUCCESS;
    double count;
    PetscCall(count_values_above(p, 1e-6 * peak, &count));
    if (count <= image->channels)
        return PETSC_SUCCESS;
    return preview_window(
        task_album(g->task, string_of("sensor %s", p->suffix.text).text), stored.text,
        string_of("Sensor %d (layer %d%s%s), %s on %s; peak %.2g", p->number, p->sensor.layer,
                  band->name[0] ? ", " : "", band->name, title, p->background.text, peak)
            .text,
        image, p->pattern, p->sensor.pixel, PetscMin(192, 32 * image->group[0].rows / band->rows));
}

static PetscErrorCode find_features(probe *p)
{
    geometry *g = p->geometry;
    string why_not_invertible;
    PetscCall(linearization_prepare_solves(&p->linearization));
    PetscCall(linear_feature(&p->linearization, p->sensor.index, p->pattern));
    if (p->linearization.fell_short) {
        task_warn(g->task, string_of("sensor %d has no feature on %s: its solve did not converge, as happens "
                                     "where the Jacobian is singular or badly conditioned",
                                     p->number, p->background.text)
                               .text);
        return PETSC_SUCCESS;
    }
    PetscCall(keep(p, "linear_feature", "linear feature"));
    double amplitude = 0;
    if (option_given(g->options, "--amplitude"))
        amplitude = option_number(g->options, "--amplitude");
    PetscCall(exact_feature(&p->linearization, p->sensor.index, json_number_at(p->row, "linear_feature_peak"),
                            &amplitude, p->pattern, &why_not_invertible));
    NUMBERS(p->row, {"amplitude", amplitude});
    if (!why_not_invertible.text[0])
        return keep(p, "exact_feature", "exact feature");
    task_warn(g->task, string_of("sensor %d has no exact feature on %s: %s", p->number, p->background.text,
                                 why_not_invertible.text)
                           .text);
    return PETSC_SUCCESS;
}

static PetscErrorCode find_covariance(const probe *p)
{
    geometry *g = p->geometry;
    Vec column;
    double variance;
    PetscCall(layout_vector(p->sensor.shape, &column));
    PetscCall(sensor_covariance(&p->linearization, g->noise, p->sensor.index, column, &variance));
    NUMBERS(p->row, {"variance", variance});
    const PetscErrorCode code = array_file_put_vector(
        &g->file, string_of("covariance%s", p->suffix.text).text, p->sensor.shape, column);
    PetscCall(VecDestroy(&column));
    return code;
}

static PetscErrorCode examine(probe *p, Vec background)
{
    p->row = NUMBERS(json_pack("{ss}", "background", p->background.text), {"sensor", p->number});
    task_add_row(p->geometry->task, "sensors", p->row);
    sensor_describe(p->model, &p->sensor, p->row);
    progress_detail("sensor %d on %s", p->number, p->background.text);
    PetscCall(linearization_create(p->model, background, &p->linearization));
    PetscCall(receptive_field(&p->linearization, p->sensor.index, p->pattern));
    PetscErrorCode code = keep(p, "field", "receptive field");
    if (!code)
        code = find_covariance(p);
    if (!code && !model_why_not_invertible(p->model) && !option_given(p->geometry->options, "--no-features"))
        code = find_features(p);
    PetscCall(linearization_destroy(&p->linearization));
    return code;
}

static PetscErrorCode examine_all(probe *p, Vec flat)
{
    task *t = p->geometry->task;
    double levels[OPTION_LIST_LIMIT];
    const int count = option_list(p->geometry->options, "--backgrounds", levels);
    if (model_why_not_invertible(p->model))
        task_warn(t, string_of("sensor %d has no features, since layer %d has no inverse", p->number,
                               p->sensor.layer)
                         .text);
    p->suffix = string_of("%d", p->number);
    p->background = string_of("the image");
    PetscCall(examine(p, t->input_image.image));
    for (int i = 0; i < count; i++) {
        p->suffix = string_of("%d_flat%d", p->number, i + 1);
        p->background = string_of("flat %.6g", levels[i]);
        PetscCall(VecSet(flat, levels[i]));
        PetscCall(examine(p, flat));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode geometry_sensors(geometry *g)
{
    const model *whole = g->task->model;
    const layout *image = &whole->image;
    probe p = {.geometry = g};
    PetscErrorCode code = PETSC_SUCCESS;
    Vec flat;
    PetscCall(LAYOUT_VECTORS(image, &p.pattern, &flat));
    PetscCall(model_copy(whole, whole->comm, &p.model));
    for (p.number = 1; !code && geometry_sensor(g->options, whole, p.number - 1).text[0]; p.number++) {
        PetscCall(sensor_find(whole, geometry_sensor(g->options, whole, p.number - 1).text, &p.sensor));
        PetscCall(model_declare(p.model, image->channels, image->group[0].rows, image->group[0].columns,
                                p.sensor.layer));
        PetscCall(model_prepare(p.model));
        code = examine_all(&p, flat);
    }
    PetscCall(striate_model_destroy(&p.model));
    PetscCall(VECTORS_DESTROY(&p.pattern, &flat));
    return code;
}

#include "io/checkpoint.h"

#include "partition/memory.h"

#include <errno.h>
#include <inttypes.h>

static const char *const endings[] = {".h5", ".previous.h5"};

static uint64_t scramble(uint64_t bits)
{
    bits = (bits ^ bits >> 31) * UINT64_C(0x9e3779b97f4a7c15);
    return bits ^ bits >> 29;
}

/* A sum over values and their global places, which no partition changes. */
static PetscErrorCode checksum(const layout *shape, const double *values, string *text)
{
    uint64_t sum = 0, bits;
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        for (ptrdiff_t i = 0; i < piece.size; i++) {
            memcpy(&bits, values + piece.offset + i, sizeof bits);
            sum += scramble(bits + scramble(piece.global_offset + i));
        }
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT64_T, MPI_SUM, shape->comm));
    *text = string_of("%016" PRIx64, sum);
    return PETSC_SUCCESS;
}

static json_t *seal_of(const json_t *index)
{
    char *text = json_dumps(index, JSON_COMPACT);
    json_t *seal = json_pack("[s]", string_of("%016" PRIx64, text_hash(TEXT_HASH_START, text)).text);
    free(text);
    return seal;
}

static PetscErrorCode write_all(array_file *f, json_t *index, const checkpoint_array *arrays, int count)
{
    for (const checkpoint_array *a = arrays; a < arrays + count; a++) {
        json_t *groups = json_array();
        string sum;
        for (const layout_group *g = a->shape->group; g < a->shape->group + a->shape->groups; g++)
            json_array_append_new(
                groups, json_pack("[siII]", g->name, g->planes, (json_int_t)g->rows, (json_int_t)g->columns));
        PetscCall(checksum(a->shape, a->values, &sum));
        json_array_append_new(json_object_get(index, "arrays"),
                              json_pack("[ssio]", a->name, sum.text, a->shape->channels, groups));
        PetscCall(array_file_put(f, a->name, a->shape, a->values));
    }
    PetscCall(array_file_put_note(f, "index", index));
    json_t *seal = seal_of(index);
    const PetscErrorCode code = array_file_put_note(f, "seal", seal);
    json_decref(seal);
    return code;
}

static PetscErrorCode keep_previous(const char *folder, const char *name)
{
    const string newest = string_of("%s%s", name, endings[0]);
    output previous;
    if (!output_exists(folder, newest.text))
        return PETSC_SUCCESS;
    PetscCall(output_begin(folder, string_of("%s%s", name, endings[1]).text, &previous));
    if (rename(string_of("%s/%s", folder, newest.text).text, previous.path.text) == 0)
        return PETSC_SUCCESS;
    return output_failed(previous.path.text);
}

PetscErrorCode checkpoint_save(MPI_Comm comm, const char *folder, const char *name, const json_t *state,
                               const checkpoint_array *arrays, int count)
{
    array_file f;
    PetscCall(array_file_create(comm, folder, string_of("%s%s", name, endings[0]).text, "checkpoint", &f));
    json_t *index = json_pack("{sO s[]}", "state", state, "arrays");
    PetscErrorCode code = write_all(&f, index, arrays, count);
    json_decref(index);
    if (!code)
        code = error_agree(comm, comm_rank(comm) == 0 ? keep_previous(folder, name) : PETSC_SUCCESS);
    return array_file_finish(&f, code);
}

static PetscErrorCode verify_array(const array_file *f, json_t *entry)
{
    const char *name = "", *expected = "";
    json_t *groups = NULL;
    layout shape = layout_empty(f->comm, 1);
    json_unpack(entry, "[ssio]", &name, &expected, &shape.channels, &groups);
    for (size_t g = 0; g < json_array_size(groups) && g < LAYOUT_MAX_GROUPS; g++) {
        const char *group = "";
        json_int_t rows = 0, columns = 0;
        int planes = 0;
        json_unpack(json_array_get(groups, g), "[siII]", &group, &planes, &rows, &columns);
        layout_add(&shape, group, planes, rows, columns);
    }
    double *values;
    string found = {""};
    PetscCall(memory_allocate(layout_size(&shape) * sizeof *values, &values));
    PetscErrorCode code = array_file_get(f, name, &shape, values);
    if (!code)
        code = checksum(&shape, values, &found);
    memory_release(values);
    PetscCall(code);
    CHECK_INPUT(strcmp(found.text, expected) == 0, "the checksum of /%s is wrong", name);
    return PETSC_SUCCESS;
}

static PetscErrorCode verify_index(const array_file *f, json_t **index)
{
    json_t *seal;
    PetscCall(array_file_get_note(f, "index", index));
    PetscCall(array_file_get_note(f, "seal", &seal));
    json_t *expected = seal_of(*index);
    const int sound = json_equal(seal, expected);
    json_decref(seal);
    json_decref(expected);
    CHECK_INPUT(sound, "the checksum of its state is wrong");
    return PETSC_SUCCESS;
}

static PetscErrorCode open_one(MPI_Comm comm, const char *path, checkpoint *c)
{
    json_t *index = NULL;
    PetscCall(array_file_open(comm, path, "checkpoint", &c->file));
    PetscErrorCode code = error_agree(comm, verify_index(&c->file, &index));
    const json_t *arrays = json_object_get(index, "arrays");
    for (size_t i = 0; !code && i < json_array_size(arrays); i++)
        code = verify_array(&c->file, json_array_get(arrays, i));
    if (code)
        array_file_close(&c->file);
    else
        c->state = json_incref(json_object_get(index, "state"));
    json_decref(index);
    return code;
}

/* A fault of the file system is no damage, and must not cost the checkpoint. */
static PetscErrorCode check_readable(const char *path)
{
    FILE *file = fopen(path, "rb");
    const int readable = file && (getc(file) != EOF || feof(file)), cause = errno;
    if (file)
        fclose(file);
    CHECK_WRITE(readable, "the checkpoint %s cannot be read: %s; mend that, and repeat the command", path,
                strerror(cause));
    return PETSC_SUCCESS;
}

PetscErrorCode checkpoint_open(MPI_Comm comm, const char *folder, const char *name, checkpoint *c)
{
    *c = (checkpoint){.file.file = -1};
    for (int age = 0; age < 2 && !c->state; age++) {
        const string file = string_of("%s%s", name, endings[age]),
                     path = string_of("%s/%s", folder, file.text);
        int exists = comm_rank(comm) == 0 && output_exists(folder, file.text);
        PetscCallMPI(MPI_Bcast(&exists, 1, MPI_INT, 0, comm));
        if (!exists)
            continue;
        CALL_TOGETHER(comm, check_readable(path.text));
        const PetscErrorCode code = open_one(comm, path.text, c);
        if (code != PETSC_ERR_USER_INPUT || c->file.format > ARRAY_FILE_FORMAT) {
            PetscCall(code);
            continue;
        }
        string_add(&c->warning, "the checkpoint %s is damaged; ", path.text);
        if (comm_rank(comm) == 0)
            output_remove(folder, file.text);
    }
    if (c->warning.text[0])
        string_add(&c->warning, c->state ? "resuming from the previous one" : "starting this part again");
    return PETSC_SUCCESS;
}

void checkpoint_close(checkpoint *c)
{
    if (c->state)
        array_file_close(&c->file);
    json_decref(c->state);
    c->state = NULL;
}

void checkpoint_remove(const char *folder, const char *name)
{
    for (int age = 1; age >= 0; age--)
        output_remove(folder, string_of("%s%s", name, endings[age]).text);
}

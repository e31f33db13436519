/* The tables and the report of a whole study, from the records in its shards' folders. */
#include "run/batch.h"

typedef struct {
    const json_t *folders;
    size_t shard, image;
    json_t *index; /* of the shard at hand */
    json_t *skipped;
} shard_reader;

static PetscErrorCode next_record(void *context, json_t **record, string *folder)
{
    shard_reader *reader = context;
    for (*record = NULL; reader->shard < json_array_size(reader->folders); reader->shard++) {
        const char *shard = json_string_value(json_array_get(reader->folders, reader->shard));
        if (!reader->index) {
            reader->index = json_from(shard, BATCH_INDEX);
            CHECK_INPUT(reader->index, "%s has lost its list of images; repeat its command, which mends that",
                        shard);
            json_array_extend(reader->skipped, json_object_get(reader->index, "skipped"));
        }
        const char *name =
            json_string_value(json_array_get(json_object_get(reader->index, "folders"), reader->image++));
        if (name) {
            *folder = string_of("%s/%s", shard, name);
            *record = json_from(folder->text, BATCH_RECORD);
            CHECK_INPUT(*record,
                        "%s has lost its " BATCH_RECORD "; repeat the command of %s, which mends that",
                        folder->text, shard);
            json_object_set_new(*record, "folder", json_text(folder->text));
            return PETSC_SUCCESS;
        }
        json_decref(reader->index);
        reader->index = NULL;
        reader->image = 0;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode merge_on_one(run *r, const batch_job *job, const json_t *folders)
{
    shard_reader reader = {.folders = folders, .skipped = json_array()};
    const PetscErrorCode code = batch_conclude(r, job, next_record, &reader, reader.skipped);
    json_decref(reader.index);
    json_decref(reader.skipped);
    return code;
}

PetscErrorCode batch_merge(run *r, const batch_job *job, const json_t *folders)
{
    CALL_ON_FIRST(r->comm, merge_on_one(r, job, folders));
    return PETSC_SUCCESS;
}

/* The tables, the packs and the report of a whole study, from its shards' folders. */
#include "run/batch_parts.h"

typedef struct {
    const json_t *folders;
    size_t shard, image;
    json_t *index; /* of the shard at hand */
    record_index log;
    json_t *skipped, *packs;
} shard_reader;

static PetscErrorCode open_shard(shard_reader *reader, const char *shard)
{
    reader->index = json_from(shard, BATCH_INDEX);
    CHECK_INPUT(reader->index, "%s has lost its list of images; repeat its command, which mends that", shard);
    json_array_extend(reader->skipped, json_object_get(reader->index, "skipped"));
    if (!json_object_get(reader->index, "packs"))
        return PETSC_SUCCESS;
    if (!reader->packs)
        reader->packs = json_incref(json_object_get(reader->index, "packs"));
    PetscCall(record_log_index(shard, PETSC_FALSE, &reader->log));
    CHECK_INPUT((double)reader->log.items == json_number_at(reader->index, "count"),
                "%s has lost some of its records; repeat its command, which mends that", shard);
    return PETSC_SUCCESS;
}

static void close_shard(shard_reader *reader)
{
    record_index_release(&reader->log);
    json_decref(reader->index);
    reader->index = NULL;
    reader->image = 0;
}

static PetscErrorCode next_in_folders(shard_reader *reader, const char *shard, json_t **record,
                                      string *folder)
{
    const char *name =
        json_string_value(json_array_get(json_object_get(reader->index, "folders"), reader->image++));
    if (!name)
        return PETSC_SUCCESS;
    *folder = string_of("%s/%s", shard, name);
    *record = json_from(folder->text, BATCH_RECORD);
    CHECK_INPUT(*record, "%s has lost its " BATCH_RECORD "; repeat the command of %s, which mends that",
                folder->text, shard);
    json_object_set_new(*record, "folder", json_text(folder->text));
    return PETSC_SUCCESS;
}

static PetscErrorCode next_record(void *context, json_t **record, string *folder)
{
    shard_reader *reader = context;
    folder->text[0] = '\0';
    for (*record = NULL; reader->shard < json_array_size(reader->folders); reader->shard++) {
        const char *shard = json_string_value(json_array_get(reader->folders, reader->shard));
        if (!reader->index)
            PetscCall(open_shard(reader, shard));
        if (json_object_get(reader->index, "packs"))
            PetscCall(batch_next_logged(&reader->log, reader->skipped, record));
        else
            PetscCall(next_in_folders(reader, shard, record, folder));
        if (*record)
            return PETSC_SUCCESS;
        close_shard(reader);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode merge_on_one(run *r, const batch_job *job, const json_t *folders)
{
    shard_reader reader = {.folders = folders, .skipped = json_array()};
    PetscErrorCode code = batch_conclude(r, job, next_record, &reader, reader.skipped);
    for (size_t k = 0; k < json_array_size(reader.packs) && !code; k++) {
        const char *name = json_string_value(json_array_get(reader.packs, k));
        code = batch_merge_pack(r->out.text, name, folders);
        if (!code)
            code = batch_present_pack(r, job, name);
    }
    close_shard(&reader);
    json_decref(reader.skipped);
    json_decref(reader.packs);
    return code;
}

PetscErrorCode batch_merge(run *r, const batch_job *job, const json_t *folders)
{
    CALL_ON_FIRST(r->comm, merge_on_one(r, job, folders));
    return PETSC_SUCCESS;
}

#include "tests/fuzz/gateway/hostile_library.h"

#include "scsi/cdb.h"
#include "tests/simulation/world/library.h"

enum lie {
    LIE_NONE,
    LIE_CHANGED_BYTES, /* a chunk of offset and value pairs */
    LIE_CUT,           /* by so many bytes */
    LIE_MORE_DATA,     /* a chunk */
    LIE_OTHER_DATA,    /* a chunk */
    LIE_STATUS,        /* the status, and a chunk of sense */
    LIE_DELIVERY_FAILURE,
    LIE_SILENCE,
    LIE_COUNT,
};

struct reader read_chunk(struct reader *in)
{
    size_t length = read_u8(in);
    return read_part(in, MIN(length, in->left));
}

static void falsify_data(enum lie lie, struct reader *lies, struct buffer *data)
{
    if (lie == LIE_CUT) {
        size_t cut = read_u8(lies);
        data->length -= MIN(cut, data->length);
        return;
    }
    struct reader chunk = read_chunk(lies);
    if (lie != LIE_CHANGED_BYTES) {
        data->length = lie == LIE_OTHER_DATA ? 0 : data->length;
        buffer_append(data, chunk.data, chunk.left);
        return;
    }
    while (chunk.left > 0 && data->length > 0) {
        size_t offset = read_u8(&chunk) % data->length;
        data->data[offset] = read_u8(&chunk);
    }
}

static bool returns_data(uint8_t opcode)
{
    return opcode == OP_INQUIRY || opcode == OP_MODE_SENSE_6 || opcode == OP_MODE_SENSE_10 ||
           opcode == OP_READ_ELEMENT_STATUS;
}

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    struct hostile_library *library = context;
    enum lie lie = read_u8(&library->lies) % LIE_COUNT;
    if (lie == LIE_DELIVERY_FAILURE) {
        adt_task_fail(task);
    }
    if (lie >= LIE_DELIVERY_FAILURE) {
        return;
    }
    struct buffer data = {0};
    struct adt_completion completion = {.status = STATUS_GOOD};
    if (returns_data(command->cdb[0])) {
        library_would_answer(library->world, command->cdb, &data);
    }
    if (lie == LIE_STATUS) {
        completion.status = read_u8(&library->lies);
        struct reader sense = read_chunk(&library->lies);
        completion.sense = sense.data;
        completion.sense_length = sense.left;
    } else if (lie != LIE_NONE) {
        falsify_data(lie, &library->lies, &data);
    }
    completion.data_in = data.data;
    completion.data_in_length = (uint32_t)data.length;
    adt_task_complete(task, &completion);
    buffer_free(&data);
}

static void on_function(void *context, struct adt_task *task, const struct adt_tmf *function)
{
    struct hostile_library *library = context;
    uint8_t response = read_u8(&library->lies);
    if (response > TMF_NO_SUCH_LUN) {
        return;
    }
    if (function->subject && response == TMF_COMPLETE) {
        adt_task_terminate(function->subject);
    }
    adt_task_tmf_done(task, response);
}

static bool on_logout(void *context, uint8_t nexus_id)
{
    (void)nexus_id;
    struct hostile_library *library = context;
    return read_u8(&library->lies) % 2 == 0;
}

static bool on_login(void *context, const struct adt_bridging_login *login)
{
    return on_logout(context, login->nexus_id);
}

void hostile_library_start(struct hostile_library *library)
{
    static const struct adt_events events = {.command = on_command,
                                             .tmf = on_function,
                                             .bridging_login = on_login,
                                             .bridging_logout = on_logout};
    world_start_library(library->world);
    adt_port_set_events(library->world->line.ends[ADT_ROLE_LIBRARY].port, &events, library);
}

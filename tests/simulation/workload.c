#include "tests/simulation/workload.h"

#include "tests/simulation/world/library.h"

enum {
    LONGEST_TRANSFER = 10000, /* more than one burst of data-out */
    USUAL_TRANSFER = 600,
    BUFFER_MODE_DATA = 0x02,
    DBD = 0x08,
    PAGE_FORMAT = 0x10,
    VENDOR_OPCODE = 0xC1,
    PERSISTENT_PARAMETERS_SIZE = 24,
    KEY_COUNT = 4, /* few, so that hosts share keys */
    FIRST_MAIL_SLOT = 10,
};

void workload_choose_mix(struct random *random, uint32_t weights[COMMAND_KIND_COUNT])
{
    static const struct {
        uint32_t weight;
        uint32_t left_out_of_eight;
    } usual[COMMAND_KIND_COUNT] = {
        [TEST_UNIT_READY] = {8, 0}, [INQUIRY] = {10, 2},       [REQUEST_SENSE] = {2, 4},
        [REPORT_LUNS] = {1, 4},     [LOG_SENSE] = {3, 4},      [MODE_SENSE] = {10, 2},
        [MODE_SELECT] = {1, 5},     [READ_ELEMENTS] = {20, 2}, [READ_CURRENT_ELEMENTS] = {10, 4},
        [MOVE] = {16, 1},           [EXCHANGE] = {4, 3},       [POSITION] = {1, 4},
        [INITIALIZE] = {1, 6},      [PREVENT] = {2, 4},        [ALLOW] = {3, 2},
        [READ_BUFFER] = {2, 5},     [WRITE_BUFFER] = {2, 5},   [VENDOR_COMMAND] = {1, 6},
        [RESERVE] = {2, 5},         [RELEASE] = {5, 1},        [RESERVE_IN] = {2, 4},
        [RESERVE_OUT] = {10, 5},
    };
    for (size_t kind = 0; kind < COMMAND_KIND_COUNT; kind++) {
        bool left_out = random_below(random, 8) < usual[kind].left_out_of_eight;
        weights[kind] = left_out ? 0 : usual[kind].weight;
    }
}

static uint32_t page_allocation(struct random *random)
{
    return random_one_in(random, 2) ? UINT8_MAX : random_below(random, 64);
}

static void compose_inquiry(struct random *random, struct command *command, struct writer *cdb)
{
    static const uint16_t pages[] = {0, 0, 0, 0x100, 0x180, 0x180, 0x183, 0x1B0};
    command->allocation = page_allocation(random);
    write_u8(cdb, OP_INQUIRY);
    write_u16(cdb, RANDOM_OF(random, pages));
    write_u16(cdb, (uint16_t)command->allocation);
}

static void compose_mode_sense(struct random *random, struct command *command, struct writer *cdb)
{
    static const uint8_t pages[] = {0x1D, 0x1D, 0x1D, 0x1E, 0x1E, 0x1F, 0x3F, 0x02};
    bool is_long = random_one_in(random, 4);
    command->allocation = page_allocation(random);
    write_u8(cdb, is_long ? OP_MODE_SENSE_10 : OP_MODE_SENSE_6);
    write_u8(cdb, DBD);
    write_u8(cdb, RANDOM_OF(random, pages));
    write_zeros(cdb, is_long ? 5 : 1);
    write_u8(cdb, (uint8_t)command->allocation);
}

static void compose_mode_select(struct world *world, struct writer *cdb, struct buffer *data_out)
{
    struct layout layout = world->inventory.layout;
    layout.first[ELEMENT_PICKER] = (uint16_t)random_between(&world->random, 1, FIRST_MAIL_SLOT - 1);
    library_write_addresses(&layout, buffer_extend(data_out, ADDRESS_PARAMETERS_SIZE));
    write_u8(cdb, OP_MODE_SELECT_6);
    write_u8(cdb, PAGE_FORMAT);
    write_u24(cdb, ADDRESS_PARAMETERS_SIZE);
}

/* Mostly all the slots, as clients ask, so that the inventory cache gets warm. */
static void compose_element_status(struct world *world, struct command *command)
{
    struct random *random = &world->random;
    const struct layout *layout = &world->inventory.layout;
    struct element_request request = {.type = ELEMENT_SLOT,
                                      .voltag = !random_one_in(random, 16),
                                      .curdata = command->kind == READ_CURRENT_ELEMENTS,
                                      .start = layout->first[ELEMENT_SLOT],
                                      .count = layout->count[ELEMENT_SLOT],
                                      .allocation = UINT16_MAX};
    if (random_one_in(random, 4)) {
        request.type = (uint8_t)random_below(random, ELEMENT_TYPE_COUNT);
        request.start = layout->first[request.type];
    } else if (random_one_in(random, 2)) {
        request.start += (uint16_t)random_below(random, request.count);
        request.count = (uint16_t)random_between(random, 1, 4);
    }
    if (random_one_in(random, 16)) {
        request.allocation = random_below(random, 300);
    }
    element_request_encode(&request, command->cdb);
    command->allocation = request.allocation;
}

static void compose_buffer(struct random *random, struct command *command, struct writer *cdb,
                           struct buffer *data_out)
{
    uint32_t longest = random_one_in(random, 32) ? LONGEST_TRANSFER : USUAL_TRANSFER;
    uint32_t length = random_between(random, 1, longest);
    write_u8(cdb, command->kind == READ_BUFFER ? OP_READ_BUFFER : OP_WRITE_BUFFER);
    write_u16(cdb, BUFFER_MODE_DATA << 8);
    write_u24(cdb, random_below(random, USUAL_TRANSFER));
    write_u24(cdb, length);
    if (command->kind == READ_BUFFER) {
        command->allocation = length;
        return;
    }
    struct writer out = writer_of(buffer_extend(data_out, length), length);
    while (out.length < length) {
        write_u64(&out, random_next(random));
    }
}

static struct persistent_request choose_persistent(struct model *model, size_t host)
{
    static const uint32_t actions[] = {
        [ACTION_REGISTER] = 4,
        [ACTION_RESERVE] = 4,
        [ACTION_RELEASE] = 5,
        [ACTION_CLEAR] = 2,
        [ACTION_PREEMPT] = 2,
        [ACTION_PREEMPT_AND_ABORT] = 2,
        [ACTION_REGISTER_AND_IGNORE] = 2,
    };
    static const uint8_t types[] = {1, 3, 5, 6, 7, 8};
    struct random *random = &model->world->random;
    const struct ledger *ledger = model->hosted ? &model->gateway_ledger : &model->library_ledger;
    struct persistent_request request = {.key = ledger->keys[host], .type = ledger->type};
    request.action =
        (enum persistent_action)random_weighted(random, actions, ARRAY_LENGTH(actions));
    request.action_key = random_below(random, KEY_COUNT);
    if (random_one_in(random, 8)) {
        request.key = random_below(random, KEY_COUNT);
    }
    if (request.type == 0 || random_one_in(random, 4)) {
        request.type = RANDOM_OF(random, types);
    }
    if (request.action == ACTION_REGISTER || request.action == ACTION_REGISTER_AND_IGNORE) {
        request.aptpl = model->hosted && random_one_in(random, 2);
    }
    return request;
}

static void compose_reserve_out(struct model *model, struct command *command, struct writer *cdb,
                                struct buffer *data_out)
{
    command->persistent = choose_persistent(model, command->host);
    const struct persistent_request *request = &command->persistent;
    write_u8(cdb, OP_PERSISTENT_RESERVE_OUT);
    write_u8(cdb, (uint8_t)request->action);
    write_u8(cdb, request->type);
    write_uint(cdb, PERSISTENT_PARAMETERS_SIZE, 6);
    struct writer out =
        writer_of(buffer_extend(data_out, PERSISTENT_PARAMETERS_SIZE), PERSISTENT_PARAMETERS_SIZE);
    write_u64(&out, request->key);
    write_u64(&out, request->action_key);
    write_zeros(&out, 4);
    write_u8(&out, request->aptpl);
}

/* The commands that are always the same. */
static void compose_fixed(struct command *command, struct writer *cdb)
{
    static const struct {
        uint8_t cdb[SCSI_CDB_SIZE];
        uint32_t allocation;
    } fixed[COMMAND_KIND_COUNT] = {
        [TEST_UNIT_READY] = {{OP_TEST_UNIT_READY}, 0},
        [REQUEST_SENSE] = {{OP_REQUEST_SENSE, 0, 0, 0, 20}, 20},
        [REPORT_LUNS] = {{OP_REPORT_LUNS, [9] = 64}, 64},
        [LOG_SENSE] = {{OP_LOG_SENSE, 0, 0x54, [8] = 64}, 64},
        [POSITION] = {{OP_POSITION_TO_ELEMENT, [5] = FIRST_MAIL_SLOT}, 0},
        [INITIALIZE] = {{OP_INITIALIZE_ELEMENT_STATUS}, 0},
        [PREVENT] = {{OP_PREVENT_ALLOW_MEDIUM_REMOVAL, [4] = 1}, 0},
        [ALLOW] = {{OP_PREVENT_ALLOW_MEDIUM_REMOVAL}, 0},
        [VENDOR_COMMAND] = {{VENDOR_OPCODE}, 0},
        [RESERVE] = {{OP_RESERVE_6}, 0},
        [RELEASE] = {{OP_RELEASE_10}, 0},
        [RESERVE_IN] = {{OP_PERSISTENT_RESERVE_IN, READ_KEYS, [8] = 128}, 128},
    };
    write_bytes(cdb, fixed[command->kind].cdb, SCSI_CDB_SIZE);
    command->allocation = fixed[command->kind].allocation;
}

void workload_compose(struct model *model, struct command *command, struct buffer *data_out)
{
    struct world *world = model->world;
    struct random *random = &world->random;
    struct writer cdb = writer_of(command->cdb, SCSI_CDB_SIZE);
    bool read_whole = false;
    data_out->length = 0;
    switch (command->kind) {
    case INQUIRY:
        compose_inquiry(random, command, &cdb);
        break;
    case MODE_SENSE:
        compose_mode_sense(random, command, &cdb);
        break;
    case MODE_SELECT:
        compose_mode_select(world, &cdb, data_out);
        break;
    case READ_ELEMENTS:
    case READ_CURRENT_ELEMENTS:
        compose_element_status(world, command);
        break;
    case MOVE:
    case EXCHANGE:
        library_pick_move(world, command->kind == MOVE ? OP_MOVE_MEDIUM : OP_EXCHANGE_MEDIUM,
                          command->cdb);
        break;
    case READ_BUFFER:
    case WRITE_BUFFER:
        compose_buffer(random, command, &cdb, data_out);
        break;
    case RESERVE_OUT:
        compose_reserve_out(model, command, &cdb, data_out);
        break;
    default:
        compose_fixed(command, &cdb);
        read_whole = true;
    }
    if (command->kind == RESERVE_IN && random_one_in(random, 2)) {
        command->cdb[1] = READ_RESERVATION;
    }
    /* A host's buffer need not match its allocation length. Proxmox offers one even for a move. */
    command->buffer_size = command->allocation;
    if (!read_whole && data_out->length == 0 && random_one_in(random, 8)) {
        command->buffer_size = random_below(random, 2 * MIN(command->allocation, 500) + 65);
    }
    command->data_out_length = (uint32_t)data_out->length;
    command->data_out_digest = digest_of(data_out->data, data_out->length);
    command_stamp(command);
}

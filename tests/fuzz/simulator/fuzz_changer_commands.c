/* CDBs and parameter lists from four nexuses, among task management, logins and the passing of
 * time. No command may make a tape appear or vanish, or send more than its allocation length. */
#include "base/clock.h"
#include "scsi/cdb.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/simulator/pair.h"

#include <stdlib.h>

enum step {
    STEP_COMMAND,
    STEP_FUNCTION,
    STEP_LOGIN,
    STEP_LOGOUT,
    STEP_WAIT,
    STEP_COUNT,
};

enum {
    SLOTS = 8,
    TAPES = SLOTS * 3 / 4,
    SHORT_CDB_SIZE = 12,
    STEP_LIMIT = 24,
    READ_LIMIT = 4096,
};

static void send_command(struct reader *in)
{
    uint8_t cdb[SCSI_CDB_SIZE] = {0};
    for (size_t i = 0; i < SHORT_CDB_SIZE; i++) {
        cdb[i] = read_u8(in);
    }
    /* Megabytes of buffer would only slow the search. */
    if (cdb_info(cdb[0])->direction == DIRECTION_IN) {
        cdb_set_transfer_length(cdb, MIN(cdb_transfer_length(cdb), READ_LIMIT));
    }
    size_t length = cdb_info(cdb[0])->direction == DIRECTION_OUT ? cdb_transfer_length(cdb) : 0;
    struct reader list = read_part(in, MIN(length, in->left));
    if (pair_write(cdb, list.data, list.left)->data.length > cdb_transfer_length(cdb)) {
        abort();
    }
}

static void take_step(struct reader *in)
{
    static const char *const names[] = {"", "iqn.2026-12.test:a", "WWPN\x01\x02\x03\x04", "\xFF"};
    static const enum scsi_tmf functions[] = {TMF_ABORT_TASK_SET, TMF_CLEAR_TASK_SET, TMF_CLEAR_ACA,
                                              TMF_LOGICAL_UNIT_RESET, TMF_TARGET_RESET};
    uint8_t choice = read_u8(in);
    pair.nexus_id = choice >> 6;
    switch ((choice & 0x3F) % STEP_COUNT) {
    case STEP_COMMAND:
        send_command(in);
        break;
    case STEP_FUNCTION:
        pair_manage(functions[read_u8(in) % ARRAY_LENGTH(functions)], NULL);
        break;
    case STEP_LOGIN:
        pair_login(pair.nexus_id, names[read_u8(in) % ARRAY_LENGTH(names)]);
        break;
    case STEP_LOGOUT:
        pair_logout(pair.nexus_id);
        break;
    default:
        pair_pass(100 * MILLISECOND);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    pair_open(layout_of(SLOTS, 2, 2));
    changer_set_move_time(pair.changer, 100 * MILLISECOND);
    struct reader in = reader_of(data, size);
    for (int step = 0; step < STEP_LIMIT && in.left > 0; step++) {
        take_step(&in);
    }
    int tapes = 0;
    for (int type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        for (int number = 0; number < pair.inventory.layout.count[type]; number++) {
            tapes += pair.inventory.places[type][number].full;
        }
    }
    if (tapes != TAPES) {
        abort();
    }
    pair_close();
    return 0;
}

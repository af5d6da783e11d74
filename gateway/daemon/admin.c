/* The admin as a front end: a dialogue on the control socket is one I_T nexus, so it meets unit
 * attentions and reservations as any host does. */
#include "gateway/daemon/instance.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/wire.h"
#include "bridge/frontend.h"
#include "scsi/cdb.h"

#include <stdlib.h>
#include <string.h>

/* In passthrough mode the library sees these, so they have the form of a host's. */
#define ADMIN_INITIATOR "iqn.2026-12.local.adtgw:admin"
#define ADMIN_TARGET "iqn.2026-12.local.adtgw:control"

enum {
    ISID_RANDOM_FORMAT = 0x80
};

struct admin {
    struct control_call *call;
    struct nexus *nexus;
    bool may_move;
};

static void on_completed(void *context, void *tag, const struct nexus_completion *completion)
{
    (void)tag;
    const struct admin *admin = context;
    bool checked = completion->status == STATUS_CHECK_CONDITION;
    control_call_reply(admin->call,
                       control_command_result(
                           completion->status, checked ? completion->sense : completion->data_in,
                           checked ? completion->sense_length : completion->data_in_length));
}

static void forget(void *context)
{
    struct admin *admin = context;
    nexus_close(admin->nexus);
    free(admin);
}

/* Nothing here can leave a reservation or a setting behind. */
static bool is_allowed(const struct admin *admin, uint8_t opcode)
{
    switch (opcode) {
    case OP_TEST_UNIT_READY:
    case OP_INQUIRY:
    case OP_MODE_SENSE_6:
    case OP_MODE_SENSE_10:
    case OP_PERSISTENT_RESERVE_IN:
    case OP_READ_ELEMENT_STATUS:
        return true;
    default:
        return opcode == OP_MOVE_MEDIUM && admin->may_move;
    }
}

static void on_request(void *context, const struct control_request *request)
{
    struct admin *admin = context;
    if (request->verb != CONTROL_COMMAND || !is_allowed(admin, request->cdb[0])) {
        control_call_refuse(admin->call, CONTROL_DENIED,
                            "this dialogue takes only the commands of `adtgw inventory` or "
                            "`adtgw move`, whichever opened it");
        forget(admin);
        return;
    }
    struct nexus_command command = {
        .tag = admin, .data_in_size = MIN(cdb_transfer_length(request->cdb), ADMIN_DATA_IN_LIMIT)};
    memcpy(command.cdb, request->cdb, sizeof command.cdb);
    nexus_submit(admin->nexus, &command);
}

void admin_open(struct gateway *gateway, const char *library, bool may_move,
                struct control_call *call)
{
    static const struct control_stream_events dialogue = {.closed = forget, .request = on_request};
    /* The other events follow only from task management, and the admin sends none. */
    static const struct nexus_events events = {.completed = on_completed};
    struct admin *admin = alloc_zeroed(1, sizeof *admin);
    if (!control_call_open_stream(call, &dialogue, admin)) {
        free(admin);
        return;
    }
    /* Two admins at once are two initiator ports. */
    uint8_t isid[6];
    struct writer out = writer_of(isid, sizeof isid);
    write_u8(&out, ISID_RANDOM_FORMAT);
    write_uint(&out, clock_now(), sizeof isid - 1);
    const struct nexus_origin origin = {.protocol = PROTOCOL_ISCSI,
                                        .initiator = ADMIN_INITIATOR,
                                        .target = ADMIN_TARGET,
                                        .isid = isid,
                                        .local = true,
                                        .library = library,
                                        .admin = true};
    *admin = (struct admin){.call = call, .may_move = may_move};
    admin->nexus = nexus_open(gateway, &origin, &events, admin);
}

#include "gateway/setup/robot.h"

#include "base/clock.h"
#include "gateway/client/client.h"
#include "scsi/cdb.h"
#include "scsi/element_layout.h"

#define PATIENCE (30 * SECOND)

static bool find_drives(struct client *client, struct element_range *drives)
{
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_MODE_SENSE_6, 0, MODE_PAGE_ELEMENT_ADDRESSES};
    cdb_set_transfer_length(cdb, UINT8_MAX);
    struct element_layout layout = {0};
    if (!client_query(client, cdb)) {
        return false;
    }
    bool good =
        element_layout_parse(cdb[0], client->reply.data.data, client->reply.data.length, &layout);
    *drives = layout.ranges[ELEMENT_DRIVE];
    return good || error_set(&client->error, "its mode page 1Dh is malformed");
}

/* CURDATA forbids a look by the robot. Some take DVCID only with volume tags, and some without. */
static bool read_drives(struct client *client, struct element_range drives, struct buffer *report)
{
    for (unsigned voltag = 0; voltag <= 1; voltag++) {
        const struct element_request request = {.type = ELEMENT_DRIVE,
                                                .voltag = voltag,
                                                .curdata = true,
                                                .dvcid = true,
                                                .start = drives.first,
                                                .count = drives.count,
                                                .allocation = UINT16_MAX};
        uint8_t cdb[SCSI_CDB_SIZE];
        element_request_encode(&request, cdb);
        if (client_query(client, cdb)) {
            buffer_append(report, client->reply.data.data, client->reply.data.length);
            return true;
        }
    }
    return sense_key(client->outcome.sense) == KEY_ILLEGAL_REQUEST;
}

bool robot_ask_for_drives(const char *device, struct buffer *report, struct error *error)
{
    static const volatile sig_atomic_t never_interrupted = 0;
    const struct client_login login = {.url = device,
                                       .initiator = CLIENT_DEFAULT_INITIATOR,
                                       .timeout = PATIENCE,
                                       .interrupt = &never_interrupted};
    struct client client = {0};
    struct element_range drives = {0};
    bool asked = client_open(&client, &login) && find_drives(&client, &drives) &&
                 read_drives(&client, drives, report);
    *error = client.error;
    client_close(&client);
    return asked;
}

#include "gateway/setup/robot.h"

#include "base/clock.h"
#include "gateway/client/addresses.h"

#define PATIENCE (30 * SECOND)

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
    return false;
}

static bool ask(struct client *client, struct buffer *report)
{
    struct element_layout page;
    return (client_read_address_page(client, &page) &&
            read_drives(client, page.ranges[ELEMENT_DRIVE], report)) ||
           sense_key(client->outcome.sense) == KEY_ILLEGAL_REQUEST;
}

bool robot_ask_for_drives(const char *device, struct buffer *report, struct error *error)
{
    static const volatile sig_atomic_t never_interrupted = 0;
    const struct client_login login = {.url = device,
                                       .initiator = CLIENT_DEFAULT_INITIATOR,
                                       .timeout = PATIENCE,
                                       .interrupt = &never_interrupted};
    struct client client = {0};
    bool asked = client_open(&client, &login) && ask(&client, report);
    *error = client.error;
    client_close(&client);
    return asked;
}

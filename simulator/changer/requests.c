#include "simulator/changer/requests.h"

#include "base/alloc.h"
#include "scsi/cdb.h"
#include "scsi/mode_page.h"
#include "scsi/primary.h"
#include "simulator/changer/internal.h"

#include <stdlib.h>
#include <string.h>

enum {
    ANSWER_LIMIT = 4096,
    NOTIFY_SERVICE_ACTION = 0x1F,
    NO_BLOCK_DESCRIPTORS = 0x08,
    PAGE_FORMAT = 0x10,
    ADC_PAGE = 0x0E,
    LOGICAL_UNIT_SUBPAGE = 0x03,
    MODE_HEADER_SIZE = 8,
    BRIDGED_LUN = 1,
};

enum request_step {
    STEP_ONLY,
    STEP_READ_DESCRIPTOR,
    STEP_WRITE_DESCRIPTOR,
};

struct library_request {
    struct list node;
    struct reply reply;
    enum request_step step;
    uint16_t lun;
    uint8_t bits;      /* of the descriptor */
    uint8_t kept_bits; /* those that stay as the gateway has them */
    bool sets_lun;
};

static struct library_request *request_new(struct changer *changer, struct reply reply)
{
    struct library_request *request = alloc_zeroed(1, sizeof *request);
    request->reply = reply;
    request->lun = changer->adc_lun;
    list_append(&changer->requests, &request->node);
    return request;
}

static void request_free(struct library_request *request)
{
    list_remove(&request->node);
    free(request);
}

void requests_free(struct changer *changer)
{
    LIST_EACH (request, &changer->requests, struct library_request, node) {
        request_free(request);
    }
}

static bool not_taken(struct changer *changer, struct library_request *request, struct error *error)
{
    request_free(request);
    return error_set(error, adt_port_is_up(changer->port) ? "the link has no free exchange"
                                                          : "the link to the gateway is down");
}

static bool send_cdb(struct changer *changer, const uint8_t *cdb, const uint8_t *data,
                     uint32_t length, struct library_request *request)
{
    struct adt_command command = {.lun = request->lun,
                                  .allocation_length = length > 0 ? length : ANSWER_LIMIT};
    memcpy(command.cdb, cdb, sizeof command.cdb);
    struct adt_transfer transfer = {data, length, ANSWER_LIMIT};
    return adt_send_command(changer->port, &command, &transfer, request) != 0;
}

bool changer_send_to_unit(struct changer *changer, uint16_t lun, const uint8_t cdb[SCSI_CDB_SIZE],
                          const uint8_t *data_out, uint32_t length, struct reply reply,
                          struct error *error)
{
    struct library_request *request = request_new(changer, reply);
    request->lun = lun;
    return send_cdb(changer, cdb, data_out, length, request) || not_taken(changer, request, error);
}

bool changer_send_command(struct changer *changer, const uint8_t cdb[SCSI_CDB_SIZE],
                          const uint8_t *data_out, uint32_t length, struct reply reply,
                          struct error *error)
{
    return changer_send_to_unit(changer, changer->adc_lun, cdb, data_out, length, reply, error);
}

bool changer_send_aer(struct changer *changer, const struct adt_aer *aer, struct reply reply,
                      struct error *error)
{
    if (adt_port_dialect(changer->port) == ADT_DIALECT_RATIFIED) {
        return error_set(error, "in the ratified dialect a library sends NOTIFY, and no AER");
    }
    if (changer->bridging_off) {
        return error_set(error, "no AER may be sent while bridging is off");
    }
    struct library_request *request = request_new(changer, reply);
    return adt_send_aer(changer->port, aer, request) || not_taken(changer, request, error);
}

bool changer_send_notify(struct changer *changer, uint8_t flags, enum scsi_sense sense,
                         struct reply reply, struct error *error)
{
    const uint8_t cdb[SCSI_CDB_SIZE] = {OP_SERVICE_ACTION_OUT_16, NOTIFY_SERVICE_ACTION, 0, flags,
                                        sense_asc(sense),         sense_ascq(sense)};
    return changer_send_command(changer, cdb, NULL, 0, reply, error);
}

static bool read_descriptor(struct changer *changer, struct library_request *request,
                            struct error *error)
{
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_MODE_SENSE_10, NO_BLOCK_DESCRIPTORS, ADC_PAGE,
                                  LOGICAL_UNIT_SUBPAGE};
    cdb_set_transfer_length(cdb, ANSWER_LIMIT);
    request->step = STEP_READ_DESCRIPTOR;
    return send_cdb(changer, cdb, NULL, 0, request) || not_taken(changer, request, error);
}

bool changer_select_bridging(struct changer *changer, uint8_t bits, struct reply reply,
                             struct error *error)
{
    struct library_request *request = request_new(changer, reply);
    request->bits = bits;
    return read_descriptor(changer, request, error);
}

bool changer_enable_bridging(struct changer *changer, struct reply reply, struct error *error)
{
    bool ratified = adt_port_dialect(changer->port) == ADT_DIALECT_RATIFIED;
    struct library_request *request = request_new(changer, reply);
    request->bits = ratified ? BRIDGING_ENABLED | BRIDGING_CACHE : BRIDGING_ENABLED;
    request->kept_bits = ratified ? 0 : BRIDGING_HOSTED | BRIDGING_PASSTHROUGH;
    request->sets_lun = true;
    return read_descriptor(changer, request, error);
}

/* Turns MODE SENSE data into a parameter list. False if it has no medium changer descriptor. */
static bool rewrite_page(const struct adt_result *answer, struct library_request *request,
                         struct writer *out)
{
    struct reader pages = mode_pages_of(OP_MODE_SENSE_10, answer->data_in, answer->data_in_length);
    struct mode_page page;
    if (!mode_page_next(&pages, &page)) {
        return false;
    }
    struct reader descriptors = page.body;
    write_zeros(out, MODE_HEADER_SIZE);
    write_u8(out, MODE_SUBPAGE_FORMAT | ADC_PAGE);
    write_u8(out, LOGICAL_UNIT_SUBPAGE);
    write_u16(out, (uint16_t)descriptors.left);
    write_bytes(out, descriptors.data, descriptors.left);
    while (descriptors.left > 0) {
        read_skip(&descriptors, 1); /* the index */
        uint8_t type = read_u8(&descriptors);
        struct reader body = read_part(&descriptors, read_u16(&descriptors));
        size_t offset = out->length - descriptors.left - body.left;
        uint16_t lun = read_u16(&body);
        if (type == DEVICE_MEDIUM_CHANGER && body.left > 0) {
            uint8_t mode = read_u8(&body) & request->kept_bits;
            request->bits |= request->kept_bits && !mode ? BRIDGING_HOSTED : mode;
            write_uint_at(out, offset, request->sets_lun ? BRIDGED_LUN : lun, sizeof lun);
            write_uint_at(out, offset + sizeof lun, request->bits, 1);
            return true;
        }
    }
    return false;
}

static bool write_descriptor(struct changer *changer, struct library_request *request,
                             const struct adt_result *page)
{
    uint8_t list[ANSWER_LIMIT];
    struct writer out = writer_of(list, sizeof list);
    if (!rewrite_page(page, request, &out)) {
        return false;
    }
    uint32_t length = (uint32_t)writer_stored(&out);
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_MODE_SELECT_10, PAGE_FORMAT};
    cdb_set_transfer_length(cdb, length);
    request->step = STEP_WRITE_DESCRIPTOR;
    return send_cdb(changer, cdb, list, length, request);
}

void requests_on_done(void *context, void *tag, const struct adt_result *result)
{
    static const struct adt_result failed = {.outcome = ADT_FAILED};
    struct changer *changer = context;
    struct library_request *request = tag;
    if (result->outcome == ADT_ANSWERED && result->status == STATUS_GOOD) {
        switch (request->step) {
        case STEP_ONLY:
            break;
        case STEP_READ_DESCRIPTOR:
            if (write_descriptor(changer, request, result)) {
                return;
            }
            result = &failed;
            break;
        case STEP_WRITE_DESCRIPTOR:
            changer->bridging_off = !(request->bits & BRIDGING_ENABLED) ||
                                    !(request->bits & (BRIDGING_HOSTED | BRIDGING_PASSTHROUGH));
            break;
        }
    }
    struct reply reply = request->reply;
    request_free(request);
    if (reply.done) {
        reply.done(reply.context, result);
    }
}

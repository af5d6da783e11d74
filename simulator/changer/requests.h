/* What the library asks of the gateway: notices of change, and commands to its ADC device server.
 *
 * A call fails, with the reason, if the link is down or has no free exchange. After one that
 * succeeds, `reply` is called exactly once, unless changer_free() comes first. */
#pragma once

#include "base/error.h"
#include "scsi/sense.h"
#include "simulator/changer/changer.h"

struct reply {
    void (*done)(void *context, const struct adt_result *result); /* may be NULL */
    void *context;
};

/* Also fails in the ratified dialect, and while bridging is off at the library's own request
 * (T10/03-077r3, 7.2.4). */
bool changer_send_aer(struct changer *changer, const struct adt_aer *aer, struct reply reply,
                      struct error *error);

/* Byte 3 of NOTIFY DATA TRANSFER DEVICE. */
enum notify_flag {
    NOTIFY_MODE_DATA = 0x01,
    NOTIFY_INQUIRY_DATA = 0x02,
    NOTIFY_NOT_READY = 0x04,
    NOTIFY_ATTENTION = 0x08,
};

/* Only the ASC and ASCQ of `sense` are sent. */
bool changer_send_notify(struct changer *changer, uint8_t flags, enum scsi_sense sense,
                         struct reply reply, struct error *error);

/* Byte 6 of the medium changer descriptor. */
enum bridging_bit {
    BRIDGING_ENABLED = 0x01,
    BRIDGING_PASSTHROUGH = 0x02,
    BRIDGING_HOSTED = 0x04,
    BRIDGING_CACHE = 0x02, /* in the ratified dialect, which has neither of the last two */
};

/* Reads the descriptor with MODE SENSE, and writes it back with `bits` by MODE SELECT. The reply
 * has the result of the last command sent, or ADT_FAILED if the page has no such descriptor. */
bool changer_select_bridging(struct changer *changer, uint8_t bits, struct reply reply,
                             struct error *error);

/* The same at the end of a start-up: it puts the changer at LUN 1, and keeps the gateway's mode. */
bool changer_enable_bridging(struct changer *changer, struct reply reply, struct error *error);

/* Any command, to any LUN of the gateway's. */
bool changer_send_to_unit(struct changer *changer, uint16_t lun, const uint8_t cdb[SCSI_CDB_SIZE],
                          const uint8_t *data_out, uint32_t length, struct reply reply,
                          struct error *error);

/* To its ADC unit, which is at LUN 0 unless a start-up has found it elsewhere. */
bool changer_send_command(struct changer *changer, const uint8_t cdb[SCSI_CDB_SIZE],
                          const uint8_t *data_out, uint32_t length, struct reply reply,
                          struct error *error);

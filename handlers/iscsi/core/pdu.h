/* PDUs on the wire (RFC 7143 11): the basic header segment, padding and digests. */
#pragma once

#include "base/buffer.h"

#include <stdbool.h>

#define PDU_NO_TAG UINT32_MAX

enum {
    PDU_HEADER_SIZE = 48,
    ISID_SIZE = 6,
};

enum pdu_opcode {
    PDU_NOP_OUT = 0x00,
    PDU_SCSI_COMMAND = 0x01,
    PDU_TMF_REQUEST = 0x02,
    PDU_LOGIN_REQUEST = 0x03,
    PDU_TEXT_REQUEST = 0x04,
    PDU_DATA_OUT = 0x05,
    PDU_LOGOUT_REQUEST = 0x06,
    PDU_SNACK = 0x10,
    PDU_NOP_IN = 0x20,
    PDU_SCSI_RESPONSE = 0x21,
    PDU_TMF_RESPONSE = 0x22,
    PDU_LOGIN_RESPONSE = 0x23,
    PDU_TEXT_RESPONSE = 0x24,
    PDU_DATA_IN = 0x25,
    PDU_LOGOUT_RESPONSE = 0x26,
    PDU_R2T = 0x31,
    PDU_REJECT = 0x3F,
};

/* Byte 1. Which of them apply depends on the opcode. */
enum pdu_flag {
    PDU_FINAL = 0x80,
    PDU_TRANSIT = 0x80,
    PDU_CONTINUE = 0x40,
    PDU_READ = 0x40,
    PDU_WRITE = 0x20,
    PDU_ATTRIBUTE_MASK = 0x07,
    PDU_ORDERED = 0x02,
    PDU_OVERFLOW = 0x04,
    PDU_UNDERFLOW = 0x02,
    PDU_HAS_STATUS = 0x01,
    PDU_CODE_MASK = 0x7F, /* a task management function, or a logout's reason */
};

enum pdu_reject_reason {
    REJECT_DATA_DIGEST = 0x02,
    REJECT_SNACK = 0x03,
    REJECT_PROTOCOL_ERROR = 0x04,
    REJECT_NOT_SUPPORTED = 0x05,
    REJECT_TASK_IN_PROGRESS = 0x07,
    REJECT_INVALID_FIELD = 0x09,
};

struct pdu_digests {
    bool header;
    bool data;
};

/* A PDU from a host. The pointers lead into the bytes that it was read from. */
struct pdu_request {
    const uint8_t *header;
    uint8_t opcode;
    bool immediate;
    uint8_t flags;
    uint8_t lowest_version;
    uint32_t extra_header_length;
    uint32_t data_length;
    union {
        uint64_t lun;
        uint64_t isid_and_tsih;
    };
    uint32_t task_tag;
    union {
        uint32_t transfer_tag;
        uint32_t expected_length;
        uint32_t referenced_tag;
    };
    uint16_t connection_id;
    uint32_t cmd_sn;
    uint32_t exp_stat_sn;
    const uint8_t *cdb;
    uint32_t referenced_cmd_sn;
    uint32_t data_sn;
    uint32_t offset;
    const uint8_t *data;
};

/* A PDU to a host. Fields that its opcode lacks stay zero. */
struct pdu_response {
    enum pdu_opcode opcode;
    uint8_t flags;
    uint8_t response; /* or the reason of a Reject */
    uint8_t status;
    union {
        uint64_t lun;
        uint64_t isid_and_tsih;
    };
    uint32_t task_tag;
    uint32_t transfer_tag;
    uint32_t stat_sn;
    uint32_t exp_cmd_sn;
    uint32_t max_cmd_sn;
    uint16_t login_status;
    uint32_t data_sn; /* or R2TSN, or ExpDataSN */
    uint32_t offset;
    union {
        uint32_t residual;
        uint32_t desired_length;
    };
    const uint8_t *data;
    uint32_t data_length;
};

enum pdu_outcome {
    PDU_WHOLE,
    PDU_PARTIAL,
    PDU_BAD_HEADER_DIGEST,
    PDU_TOO_LONG,
    PDU_BAD_DATA_DIGEST,
};

/* Reads the PDU at the start of `bytes`; with PDU_WHOLE, `size` is how many it takes. The header's
 * fields can also be trusted with PDU_TOO_LONG and PDU_BAD_DATA_DIGEST. */
enum pdu_outcome pdu_read(const uint8_t *bytes, size_t length, struct pdu_digests digests,
                          uint32_t segment_limit, struct pdu_request *request, size_t *size);

void pdu_write(struct buffer *out, struct pdu_digests digests, const struct pdu_response *response);

/* The number in a single-level LUN field (SAM-3 4.9), or LUN_INVALID. */
uint16_t pdu_lun_number(uint64_t lun);

/* A host for the tests. It builds and reads PDUs by RFC 7143's byte offsets, and shares no code
 * with the target's own encoder. */
#pragma once

#include "tests/support/testing.h"

#include "base/clock.h"
#include "tests/unit/iscsi/rig.h"

#define INITIATOR "iqn.2026-12.test:host"
#define NAMES "InitiatorName=" INITIATOR "\0TargetName=" RIG_TARGET "\0"
#define NO_TAG UINT32_MAX

/* Expands to two arguments: a string literal, which may hold NULs, and its length. */
#define TEXT(literal) literal, sizeof(literal) - 1

#define RIG_TEST(function) cmocka_unit_test_setup_teardown(function, set_up_rig, tear_down_rig)

/* The first byte of a request, with 40h where it is immediate. */
enum {
    NOP_OUT = 0x00,
    COMMAND = 0x01,
    TEXT_REQUEST = 0x04,
    DATA_OUT = 0x05,
    IMMEDIATE = 0x40,
    FUNCTION = 0x42,
    LOGIN = 0x43,
    LOGOUT = 0x46,
};

/* Byte 1 of a SCSI Command. */
enum {
    NO_DATA = 0x80,
    READS = 0xC0,
    WRITES = 0xA0,
    WRITES_MORE = 0x20,
};

/* The offsets of a PDU's 32-bit fields. */
enum field {
    AT_TAG = 16,
    AT_TRANSFER_TAG = 20,
    AT_STAT_SN = 24,
    AT_EXP_CMD_SN = 28,
    AT_MAX_CMD_SN = 32,
    AT_DATA_SN = 36,
    AT_OFFSET = 40,
    AT_RESIDUAL = 44,
};

struct request {
    uint8_t opcode;
    uint8_t flags;
    uint64_t lun; /* or ISID and TSIH */
    uint32_t tag;
    uint32_t word; /* bytes 20-23: a length or another tag */
    uint32_t cmd_sn;
    uint32_t exp_stat_sn;
    uint32_t referenced_cmd_sn;
    uint32_t data_sn;
    uint32_t offset;
    const void *data;
    size_t length;
};

struct reply {
    uint8_t header[48];
    const uint8_t *data; /* until the next reply is taken */
    size_t length;
};

int set_up_rig(void **state);
int tear_down_rig(void **state);

void send_request(struct wire *wire, struct request request);
void send_login(struct wire *wire, uint8_t flags, const char *text, size_t length);
/* Its tag is its CmdSN. */
void send_command(struct wire *wire, uint32_t cmd_sn, uint8_t flags, uint32_t expected_length);

/* Takes the next PDU, which must have this opcode. */
struct reply expect(struct wire *wire, uint8_t opcode);
uint32_t field(const struct reply *reply, enum field at);
void assert_text(const struct reply *reply, const char *text, size_t length);
void expect_silence(const struct wire *wire);
/* Any status but 0 must also end the connection. */
struct reply expect_login(struct wire *wire, uint16_t status);
void expect_reject_and_close(struct wire *wire, uint8_t reason);

/* Each logs in with one request, and a new ISID. The next CmdSN is 1, and the next StatSN 1. */
struct wire *log_in_as(const char *text, size_t length);
#define LOG_IN(keys) log_in_as(TEXT(NAMES keys))
#define LOG_IN_TO_DISCOVERY(keys)                                                                  \
    log_in_as(TEXT("InitiatorName=" INITIATOR "\0SessionType=Discovery\0" keys))

/* Bytes in which no short run repeats; `length` is at most 16 MiB. */
const uint8_t *pattern(size_t length);

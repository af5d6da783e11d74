/* Every constant of the ADT wire profile. docs/internals/adt.md grades how sure each one is. */
#pragma once

#include "base/clock.h"

#include <stdint.h>

#define ADT_BAUD_RATES 9600, 19200, 38400, 57600, 76800, 115200, 153600

enum {
    ADT_BAUD_RATE_COUNT = 7,
    ADT_BITS_PER_BYTE = 10, /* 8N1 */
    ADT_TCP_PORT = 4169,

    /* In force until a login completes. */
    ADT_DEFAULT_BAUD = 9600,
    ADT_DEFAULT_PAYLOAD = 256,
    ADT_DEFAULT_ACK_OFFSET = 1,

    ADT_SMALLEST_PAYLOAD = 270, /* that a port offers */
    ADT_LARGEST_ACK_OFFSET = 3,

    /* Our offer, unless told otherwise. 1024 bytes fill 98.5% of the line with data, and hold it
     * for only 90 ms at 115200 baud, so other exchanges soon get a turn. */
    ADT_TUNED_BAUD = 115200,
    ADT_TUNED_PAYLOAD = 1024,
};

/* ---- Frames -------------------------------------------------------------------------------- */

enum {
    ADT_START = 0x5B,
    ADT_END = 0x5D,
    ADT_ESCAPE = 0x7F,
    ADT_ESCAPE_FLIP = 0x80,
    ADT_CHECKSUM_SEED = 0xFF,
    ADT_HEADER_SIZE = 4,
    ADT_FRAME_OVERHEAD = 7, /* start, header, checksum and end */
    ADT_FRAME_NUMBERS = 8,
    ADT_FIRST_NUMBER = 1,
    ADT_LINK_EXCHANGE = 0, /* each side's id for Port Login and Initiate Recovery */

    ADT_KIND_RESERVED = 0x80,  /* header byte 0 */
    ADT_ORIGIN_GATEWAY = 0x80, /* header byte 1 */
    ADT_EXCHANGE_MASK = 0x70,
    ADT_EXCHANGE_SHIFT = 4,
    ADT_ADDRESS_RESERVED = 0x08,
    ADT_NUMBER_MASK = 0x07,
};

enum adt_protocol {
    ADT_PROTOCOL_LINK = 0,
    ADT_PROTOCOL_SCSI = 1,
    ADT_PROTOCOL_FAST_ACCESS = 2,
    ADT_PROTOCOL_SHIFT = 4,
};

/* Header byte 0: PROTOCOL and FRAME TYPE together. */
enum adt_kind {
    ADT_ACK = 0x00,
    ADT_NAK = 0x01,
    ADT_PORT_LOGIN = 0x02,
    ADT_PORT_LOGOUT = 0x03,
    ADT_PAUSE = 0x04,
    ADT_NOP = 0x05,
    ADT_INITIATE_RECOVERY = 0x06,
    ADT_BRIDGING_LOGIN = 0x07,
    ADT_BRIDGING_LOGOUT = 0x08,
    ADT_RECOVERY_ACK = 0x07, /* the ratified dialect's use of those two */
    ADT_RECOVERY_NAK = 0x08,

    ADT_REQUEST = 0x10, /* in the ratified dialect, the Command IU */
    ADT_RESPONSE = 0x11,
    ADT_TRANSFER_READY = 0x12,
    ADT_DATA = 0x13,
    ADT_TASK_MANAGEMENT = 0x14, /* ratified */

    ADT_VHF_REQUEST = 0x20,
    ADT_VHF_DATA = 0x21,
    ADT_AER = 0x22,
    ADT_AER_CONTROL = 0x23,
};

/* ---- Link services ------------------------------------------------------------------------- */

enum adt_nak {
    ADT_NAK_NONE = 0x00, /* not on the wire: the frame earns an ACK */
    ADT_NAK_OVER_LENGTH = 0x01,
    ADT_NAK_UNDER_LENGTH = 0x02,
    ADT_NAK_UNEXPECTED_NUMBER = 0x03,
    ADT_NAK_AWAITING_RECOVERY = 0x04,
    ADT_NAK_RESERVED_BIT = 0x05,
    ADT_NAK_INVALID_EXCHANGE = 0x06,
    ADT_NAK_UNSUPPORTED_PROTOCOL = 0x40,
    ADT_NAK_OUT_OF_RESOURCES = 0x41,
    ADT_NAK_LOGIN_IN_PROGRESS = 0x42,
    ADT_NAK_INVALID_PAUSE = 0x43,
    ADT_NAK_ILLEGAL_IN_STATE = 0x44,
    ADT_NAK_LOGGED_OUT = 0x45,
    ADT_NAK_ACK_OFFSET_EXCEEDED = 0x46,
    ADT_NAK_PAYLOAD_EXCEEDED = 0x47,
    ADT_NAK_UNSUPPORTED_TYPE = 0x48,
    ADT_NAK_NEGOTIATION_ERROR = 0x49,
};

enum {
    ADT_ACCEPT = 0x80, /* byte 0 of Port Login, Bridging Login and Bridging Logout */
    ADT_BRIDGING_HEAD_SIZE = 2,
    ADT_LOGIN_SIZE = 8,
    ADT_LOGIN_REVISION = 0x20,
    ADT_LOGIN_AOE = 0x80,
    ADT_LOGIN_ACK_OFFSET_MASK = 0x03,
    ADT_LOGIN_BAUD_UNIT = 100,

    ADT_ACK_ALLOWANCE = 16, /* bytes of the ack time-out, for each frame of the window */
    ADT_FEWEST_RECOVERY_TRIES = 2,
    ADT_MOST_RECOVERY_TRIES = 5,
};

#define ADT_ACK_GRACE (100 * MILLISECOND)
#define ADT_TCP_ACK_TIMEOUT (2500 * MILLISECOND)
#define ADT_LOGIN_TIMEOUT (1500 * MILLISECOND)
#define ADT_IDLE_TIME (5 * SECOND)

/* ---- SCSI and fast access ------------------------------------------------------------------ */

enum adt_tmf_code {
    ADT_TMF_NONE = 0x00, /* a command */
    ADT_TMF_ABORT_TASK = 0x01,
    ADT_TMF_ABORT_TASK_SET = 0x02,
    ADT_TMF_CLEAR_TASK_SET = 0x04,
    ADT_TMF_LOGICAL_UNIT_RESET = 0x08,
    ADT_TMF_TARGET_RESET = 0x20,
    ADT_TMF_CLEAR_ACA = 0x40,
    ADT_TMF_QUERY_TASK = 0x80,
};

enum adt_response_code {
    ADT_CODE_COMPLETE = 0x00,
    ADT_CODE_MORE_DATA = 0x01, /* ratified: more data than was requested */
    ADT_CODE_INVALID_FIELD = 0x02,
    ADT_CODE_NOT_SUPPORTED = 0x04,
    ADT_CODE_FUNCTION_FAILED = 0x05,
    ADT_CODE_DELIVERY_FAILURE = 0x07,
    ADT_CODE_FUNCTION_SUCCEEDED = 0x08,
    ADT_CODE_INVALID_LUN = 0x09, /* ratified */
};

enum {
    ADT_STATUS_ACA_ACTIVE = 0x30,
    ADT_REQUEST_SIZE = 26,
    ADT_COMMAND_SIZE = 24,
    ADT_TASK_MANAGEMENT_SIZE = 4,
    ADT_DATA_HEADER_SIZE = 8,
    ADT_VHF_IDLE = 0x01200000, /* initialised, empty, robot access allowed */
};

/* ---- Telnet (RFC 854), with which a serial device server may greet ------------------------- */

enum {
    TELNET_WILL = 0xFB,
    TELNET_DONT = 0xFE, /* WONT and DO lie between */
    TELNET_IAC = 0xFF,
};

/* ---- IBM's LDI, which shares the connector ------------------------------------------------- */

enum {
    LDI_START = 0x02,
    LDI_END = 0x03,
};

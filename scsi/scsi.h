/* SCSI's basic vocabulary (SAM-3, SPC-3, SMC-2). */
#pragma once

#include <stdint.h>

enum {
    SCSI_CDB_SIZE = 16, /* every CDB here is held in 16 bytes, padded with zeros */
    SCSI_SENSE_LIMIT = 252,
    SCSI_DATA_IN_LIMIT = 16 * 1024 * 1024, /* above READ ELEMENT STATUS's 24-bit allocation */
    SCSI_DATA_OUT_LIMIT = 1024 * 1024,
};

enum scsi_opcode {
    OP_TEST_UNIT_READY = 0x00,
    OP_REZERO_UNIT = 0x01,
    OP_REQUEST_SENSE = 0x03,
    OP_INITIALIZE_ELEMENT_STATUS = 0x07,
    OP_INQUIRY = 0x12,
    OP_MODE_SELECT_6 = 0x15,
    OP_RESERVE_6 = 0x16,
    OP_RELEASE_6 = 0x17,
    OP_MODE_SENSE_6 = 0x1A,
    OP_OPEN_CLOSE_IMPORT_EXPORT = 0x1B,
    OP_RECEIVE_DIAGNOSTIC_RESULTS = 0x1C,
    OP_SEND_DIAGNOSTIC = 0x1D,
    OP_PREVENT_ALLOW_MEDIUM_REMOVAL = 0x1E,
    OP_POSITION_TO_ELEMENT = 0x2B,
    OP_INITIALIZE_ELEMENT_STATUS_RANGE = 0x37,
    OP_WRITE_BUFFER = 0x3B,
    OP_READ_BUFFER = 0x3C,
    OP_CHANGE_DEFINITION = 0x40,
    OP_REPORT_VOLUME_TYPES_SUPPORTED = 0x44,
    OP_LOG_SELECT = 0x4C,
    OP_LOG_SENSE = 0x4D,
    OP_MODE_SELECT_10 = 0x55,
    OP_RESERVE_10 = 0x56,
    OP_RELEASE_10 = 0x57,
    OP_MODE_SENSE_10 = 0x5A,
    OP_PERSISTENT_RESERVE_IN = 0x5E,
    OP_PERSISTENT_RESERVE_OUT = 0x5F,
    OP_READ_ATTRIBUTE = 0x8C,
    OP_WRITE_ATTRIBUTE = 0x8D,
    OP_READ_BUFFER_16 = 0x9B,
    OP_SERVICE_ACTION_IN_16 = 0x9E,
    OP_SERVICE_ACTION_OUT_16 = 0x9F, /* NOTIFY DATA TRANSFER DEVICE is service action 1Fh */
    OP_REPORT_LUNS = 0xA0,
    OP_SECURITY_PROTOCOL_IN = 0xA2,
    OP_MAINTENANCE_IN = 0xA3,
    OP_MAINTENANCE_OUT = 0xA4,
    OP_MOVE_MEDIUM = 0xA5,
    OP_EXCHANGE_MEDIUM = 0xA6,
    OP_MOVE_MEDIUM_ATTACHED = 0xA7,
    OP_SERVICE_ACTION_OUT_12 = 0xA9,
    OP_SERVICE_ACTION_IN_12 = 0xAB,
    OP_READ_ELEMENT_STATUS_ATTACHED = 0xB4,
    OP_REQUEST_VOLUME_ELEMENT_ADDRESS = 0xB5,
    OP_SEND_VOLUME_TAG = 0xB6,
    OP_READ_ELEMENT_STATUS = 0xB8,
    OP_VENDOR_INITIALIZE_RANGE = 0xE7, /* the common vendor form of 37h */
};

enum scsi_status {
    STATUS_GOOD = 0x00,
    STATUS_CHECK_CONDITION = 0x02,
    STATUS_BUSY = 0x08,
    STATUS_RESERVATION_CONFLICT = 0x18,
    STATUS_TASK_SET_FULL = 0x28,
    STATUS_TASK_ABORTED = 0x40,
};

/* Task management functions. Each transport has its own codes for them. */
enum scsi_tmf {
    TMF_ABORT_TASK,
    TMF_ABORT_TASK_SET,
    TMF_CLEAR_ACA,
    TMF_CLEAR_TASK_SET,
    TMF_LOGICAL_UNIT_RESET,
    TMF_QUERY_TASK,
    TMF_TARGET_RESET,
};

enum scsi_tmf_response {
    TMF_COMPLETE,  /* for QUERY TASK: there is no such task */
    TMF_SUCCEEDED, /* QUERY TASK only: the task exists */
    TMF_NOT_SUPPORTED,
    TMF_REJECTED, /* refused, or it failed */
    TMF_NO_SUCH_LUN,
};

/* "GOOD", "RESERVATION CONFLICT" and so on. Never NULL. */
const char *scsi_status_name(uint8_t status);
const char *scsi_tmf_name(enum scsi_tmf function);

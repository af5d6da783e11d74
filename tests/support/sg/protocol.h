/* Between the shim and the relay. A stand-in device is an empty file, beside which the relay has a
 * socket. Each connection carries one command: the request and its data, then the answer and its.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/types.h>

#define RELAY_SUFFIX ".relay"

enum {
    RELAY_CDB_LIMIT = 16,
    RELAY_SENSE_LIMIT = 96, /* as Linux */
    RELAY_DATA_LIMIT = 16 * 1024 * 1024,
};

/* Linux's host statuses, which no header gives to programs. */
enum relay_host_status {
    DID_OK = 0x00,
    DID_NO_CONNECT = 0x01,
    DID_TIME_OUT = 0x03,
    DID_TRANSPORT_DISRUPTED = 0x0E,
};

struct relay_request {
    uint8_t cdb[RELAY_CDB_LIMIT];
    uint32_t cdb_length;
    uint32_t length;
    uint32_t writes;
};

/* A read is followed by its whole buffer, with zeros where the target sent nothing. */
struct relay_answer {
    uint32_t residual;
    uint16_t host_status;
    uint8_t status;
    uint8_t sense_length;
    uint8_t sense[RELAY_SENSE_LIMIT];
};

static inline bool relay_send(int peer, const void *data, size_t length)
{
    return length == 0 || send(peer, data, length, MSG_NOSIGNAL) == (ssize_t)length;
}

static inline bool relay_receive(int peer, void *data, size_t length)
{
    return length == 0 || recv(peer, data, length, MSG_WAITALL) == (ssize_t)length;
}

/* The payloads of information units. Each adt_read_...() returns false for a payload that is
 * malformed, and leaves pointers into it. */
#pragma once

#include "adt/frame.h"

struct adt_login {
    bool accept;
    bool abort_others; /* AOE */
    struct adt_parameters values;
};

void adt_write_login(struct writer *out, const struct adt_login *login);
bool adt_read_login(struct reader in, struct adt_login *login);

void adt_write_bridging_login(struct writer *out, const struct adt_bridging_login *login);
bool adt_read_bridging_login(struct reader in, struct adt_bridging_login *login);

/* All of a Bridging Logout, and the start of a Bridging Login. */
struct adt_bridging_head {
    bool accept;
    uint8_t nexus_id;
};

void adt_write_bridging_head(struct writer *out, struct adt_bridging_head head);
bool adt_read_bridging_head(struct reader *in, struct adt_bridging_head *head);

struct adt_request {
    enum adt_tmf_code function;
    struct adt_command command;
    enum adt_dialect dialect;
    struct adt_address subject; /* the exchange that ABORT TASK or QUERY TASK names */
};

/* The `function` and `command` of the 26-byte form. adt/dialect.h reads and writes every form. */
bool adt_read_request(struct reader in, struct adt_request *request);

enum adt_tmf_code adt_tmf_code(enum scsi_tmf function);
/* False for a code that names no TMF. */
bool adt_tmf_of(enum adt_tmf_code code, enum scsi_tmf *tmf);

/* ABORT TASK and QUERY TASK do. */
bool adt_tmf_names_task(enum scsi_tmf function);

/* Whether `function`, sent as `request`, aborts `command`. Not for ABORT TASK. */
bool adt_tmf_covers(enum scsi_tmf function, const struct adt_command *request,
                    const struct adt_command *command);

/* Longer sense data is cut to SCSI_SENSE_LIMIT, which fits in any frame. */
struct adt_response {
    enum adt_response_code code;
    uint8_t status;
    uint8_t sense_length;
    uint8_t sense[SCSI_SENSE_LIMIT];
};

void adt_response_set_sense(struct adt_response *response, const uint8_t *sense, size_t length);
void adt_write_response(struct writer *out, const struct adt_response *response);
bool adt_read_response(struct reader in, struct adt_response *response);
/* False for what only damage that passed the checksum explains: a status that no changer sends, or
 * GOOD with sense data behind it. */
bool adt_response_is_sound(struct reader in);

/* A Transfer Ready, or a Data IU with its `data`. */
struct adt_burst {
    uint32_t offset;
    uint32_t length;
    const uint8_t *data;
};

void adt_write_transfer_ready(struct writer *out, uint32_t offset, uint32_t length);
bool adt_read_transfer_ready(struct reader in, struct adt_burst *burst);

/* Writes as much of `buffer` from `offset` to `end` as `out` has room for; returns how much. */
uint32_t adt_write_data(struct writer *out, const uint8_t *buffer, uint32_t offset, uint32_t end);
bool adt_read_data(struct reader in, struct adt_burst *burst);

void adt_write_aer(struct writer *out, const struct adt_aer *aer);
bool adt_read_aer(struct reader in, struct adt_aer *aer);

/* The empty tape drive that a library takes the gateway for: who it is, and what the library has
 * set in it. It has two logical units, the ADC unit and the tape unit. */
#pragma once

#include "adt/port.h"
#include "backends/kind.h"
#include "scsi/outcome.h"

enum {
    ADC_SERIAL_SHORTEST = 8, /* so that it is not found within another drive's */
    ADC_SERIAL_SIZE = 33,
    ADC_KEPT_LIMIT = 128,       /* bytes in one part of the mode page */
    ADC_PARAMETER_LIMIT = 2048, /* bytes in one parameter list */
};

/* The bits of the medium changer descriptor (T10/03-077r3, table 29). */
enum bridging_flag {
    BRIDGING_ENABLED = 0x01,
    BRIDGING_PASSTHROUGH = 0x02,
    BRIDGING_HOSTED = 0x04,
};

/* Bytes that mean nothing to us. With a length of 0 the default is shown. */
struct adc_kept {
    uint8_t bytes[ADC_KEPT_LIMIT];
    size_t length;
};

/* What mode page 0Eh holds. */
struct adc_values {
    uint8_t flags;         /* in the proposal's terms, whichever dialect set them */
    enum config_mode mode; /* the last one that the flags named */
    bool forbids_cache;
    char serial[ADC_SERIAL_SIZE]; /* "" unless the library has given us one */
    struct adc_kept node_name;
    struct adc_kept host_ports;
    struct adc_kept tape_unit;
    struct adc_kept changer_unit;
    struct adc_kept adc_unit;
};

struct adc_drive {
    struct backend *backend; /* whose user is told what the library says */
    const struct adt_port *port;
    const struct config_library *settings;
    char own_serial[ADC_SERIAL_SIZE];
    struct adc_values values;
    struct buffer attributes; /* the last list that the library set */
};

/* One command, with all its parameters. */
struct adc_call {
    struct adc_drive *drive;
    const uint8_t *cdb;
    bool to_tape_unit;
    struct reader parameters;
    struct writer *out;
    const char *objection; /* set with a refusal that its sense does not explain */
};

void adc_drive_configure(struct adc_drive *drive, const struct config_library *settings);

/* The flags that the configuration asks for. */
uint8_t adc_drive_configured_flags(const struct adc_drive *drive);

const char *adc_drive_current_serial(const struct adc_drive *drive);
bool adc_drive_is_ratified(const struct adc_drive *drive);

/* FNV-1a. Start from ADC_HASH_SEED. */
#define ADC_HASH_SEED UINT32_C(0x811C9DC5)
uint32_t adc_hash(uint32_t hash, const void *bytes, size_t length);

/* ---- adc_commands.c -------------------------------------------------------------------------- */

/* How much data-out the command needs before it can run; 0 for one that is refused in any case. */
uint32_t adc_parameter_length(const struct adc_drive *drive, const struct adt_command *command);

/* `call` has its drive, parameters and writer. The answer is cut to its allocation length. */
struct scsi_outcome adc_execute(struct adc_call *call, const struct adt_command *command);

/* ---- adc_log_pages.c ------------------------------------------------------------------------- */

struct scsi_outcome adc_log_sense(struct adc_call *call);

/* ---- adc_mode_sense.c and adc_mode_select.c -------------------------------------------------- */

/* Mode page 0Eh, by which a library sets a drive up. Its subpages hold the node name, the host
 * ports, the logical units and the serial number. Only the changer's descriptor, among the logical
 * units, and the serial number have any effect. The rest is kept, and shown again. */
struct scsi_outcome adc_mode_sense(struct adc_call *call);

/* Applies the whole parameter list, or none of it. */
struct scsi_outcome adc_mode_select(struct adc_call *call);

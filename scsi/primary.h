/* INQUIRY, REPORT LUNS and REQUEST SENSE: what every device server answers (SPC-3). */
#pragma once

#include "scsi/outcome.h"

enum device_type {
    DEVICE_SEQUENTIAL = 0x01,
    DEVICE_MEDIUM_CHANGER = 0x08,
    DEVICE_AUTOMATION_INTERFACE = 0x12,
    DEVICE_ABSENT = 0x7F, /* qualifier 3: no device can be at this LUN */
};

enum vpd_page {
    VPD_SUPPORTED_PAGES = 0x00,
    VPD_SERIAL_NUMBER = 0x80,
    VPD_IDENTIFICATION = 0x83,
};

/* MCHNGR, in standard INQUIRY data. */
enum {
    INQUIRY_ATTACHED_CHANGER_BYTE = 6,
    INQUIRY_ATTACHED_CHANGER = 0x08,
};

struct inquiry_request {
    bool vpd;
    uint8_t page;
};

struct inquiry_request inquiry_request_decode(const uint8_t *cdb);
void inquiry_request_encode(struct inquiry_request request, uint8_t cdb[SCSI_CDB_SIZE]);

struct device_description {
    enum device_type type;
    const char *vendor;
    const char *product;
    const char *revision;
    const char *serial; /* NULL for a device with no VPD page but the list of pages */
};

struct scsi_outcome inquiry_answer(const uint8_t *cdb, const struct device_description *device,
                                   struct writer *out);

/* The bytes after a VPD page's header, as far as they are there. */
struct reader vpd_page_body(const uint8_t *data, size_t length);

enum {
    IDENTITY_TEXT_SIZE = 72
};

/* The names in standard INQUIRY data, as printable text. */
struct inquiry_names {
    char vendor[IDENTITY_TEXT_SIZE];
    char product[IDENTITY_TEXT_SIZE];
    char revision[IDENTITY_TEXT_SIZE];
};

struct inquiry_names inquiry_names_decode(const uint8_t *data, size_t length);

/* `luns` is in rising order. */
struct scsi_outcome report_luns_answer(const uint8_t *cdb, const uint8_t *luns, size_t count,
                                       struct writer *out);

/* Whether REQUEST SENSE asks for descriptor format. */
bool request_sense_wants_descriptors(const uint8_t *cdb);
struct scsi_outcome request_sense_answer(const uint8_t *cdb, enum scsi_sense sense,
                                         struct writer *out);

/* The answer to any command but REPORT LUNS at a LUN that has no device (SAM-3 5.9.4). */
struct scsi_outcome absent_unit_answer(const uint8_t *cdb, struct writer *out);

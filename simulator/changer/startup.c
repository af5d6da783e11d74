/* What a library probably asks of something that it takes for a drive, after each login. No source
 * gives the sequence: docs/internals/adt.md grades each part. Bridging is enabled last, and only if
 * every answer was that of an empty drive. */
#include "base/text.h"
#include "scsi/cdb.h"
#include "scsi/primary.h"
#include "simulator/changer/internal.h"
#include "simulator/changer/requests.h"

#include <stdio.h>
#include <string.h>

enum {
    TAPE_DRIVE = 0x01,
    LUN_LIST_OFFSET = 8,
    LUN_SIZE = 8,
    MODE_HEADER_SIZE = 8,
    PAGE_HEADER_SIZE = 4,
    ADC_SUBPAGE = 0x4E, /* page 0Eh, in subpage format */
    PAGE_CODE_MASK = 0x7F,
    NODE_NAME_SIZE = 12,
    PORT_FLAGS_OFFSET = MODE_HEADER_SIZE + PAGE_HEADER_SIZE + 4,
    PORT_ENABLED = 0x01,
    VHF_INITIALIZED = 0x01,
    VHF_MEDIUM_PRESENT = 0x10,
    ATTRIBUTE_SERIAL_WIDTH = 8,
    LIST_LIMIT = 512,
};

#define SENSE_NO_MEDIUM ((enum scsi_sense)0x023A00)

enum unit {
    UNIT_ZERO,
    UNIT_FIRST, /* of those that REPORT LUNS listed */
    UNIT_SECOND,
    UNIT_TAPE,
    UNIT_ADC,
};

struct step {
    const char *name;
    enum unit unit;
    uint8_t cdb[SCSI_CDB_SIZE];
    enum scsi_sense expected;
    /* Either may be NULL. The length of the parameters goes in byte `length_byte` of the CDB. */
    bool (*check)(struct changer *changer, const struct step *step, struct reader answer);
    void (*write)(struct changer *changer, struct writer *parameters);
    size_t length_byte;
};

static uint16_t lun_of(const struct changer *changer, enum unit unit)
{
    const struct startup *startup = &changer->startup;
    const uint16_t luns[] = {0, startup->luns[0], startup->luns[1], startup->tape_lun,
                             changer->adc_lun};
    return luns[unit];
}

static bool take_luns(struct changer *changer, const struct step *step, struct reader in)
{
    (void)step;
    read_skip(&in, LUN_LIST_OFFSET);
    for (size_t i = 0; i < ARRAY_LENGTH(changer->startup.luns); i++) {
        changer->startup.luns[i] = read_u16(&in);
        read_skip(&in, LUN_SIZE - 2);
    }
    return !in.overrun;
}

static bool take_unit(struct changer *changer, const struct step *step, struct reader in)
{
    struct startup *startup = &changer->startup;
    uint8_t type = read_u8(&in);
    *(type == TAPE_DRIVE ? &startup->tape_lun : &changer->adc_lun) = lun_of(changer, step->unit);
    bool is_new = step->unit == UNIT_FIRST || type != startup->first_type;
    startup->first_type = type;
    return is_new && (type == TAPE_DRIVE || type == DEVICE_AUTOMATION_INTERFACE);
}

static bool take_serial(struct changer *changer, const struct step *step, struct reader in)
{
    (void)step;
    struct reader body = vpd_page_body(in.data, in.left);
    text_from_field(changer->startup.serial, sizeof changer->startup.serial, body.data, body.left);
    return body.left > 0;
}

/* The first designator of page 83h becomes the bay's identifier, as a real drive's does. */
static bool take_identifier(struct changer *changer, const struct step *step, struct reader in)
{
    (void)step;
    struct reader body = vpd_page_body(in.data, in.left);
    read_skip(&body, 3);
    struct drive_identifier identifier = {.length = read_u8(&body)};
    const uint8_t *bytes = read_bytes(&body, identifier.length);
    if (body.overrun || identifier.length == 0 || identifier.length > sizeof identifier.bytes) {
        return false;
    }
    memcpy(identifier.bytes, bytes, identifier.length);
    return changer_name_drive(changer, changer->options.bay, &identifier, &(struct error){0});
}

static bool is_that_subpage(struct changer *changer, const struct step *step, struct reader in)
{
    struct buffer *page = &changer->startup.kept;
    page->length = 0;
    buffer_append(page, in.data, in.left);
    read_skip(&in, MODE_HEADER_SIZE);
    bool named = (read_u8(&in) & PAGE_CODE_MASK) == ADC_SUBPAGE && read_u8(&in) == step->cdb[3];
    return named && read_u16(&in) == in.left && in.left > PAGE_HEADER_SIZE;
}

static bool is_that_log_page(struct changer *changer, const struct step *step, struct reader in)
{
    (void)changer;
    return ((read_u8(&in) ^ step->cdb[2]) & 0x3F) == 0 && !in.overrun;
}

static bool says_empty(struct changer *changer, const struct step *step, struct reader in)
{
    bool named = is_that_log_page(changer, step, in);
    read_skip(&in, 2 * PAGE_HEADER_SIZE); /* the page's header, and its first parameter's */
    return named && read_u8(&in) & VHF_INITIALIZED && !(read_u8(&in) & VHF_MEDIUM_PRESENT) &&
           !in.overrun;
}

/* Remembers the last `length` bytes of the parameters, with which the next answer must end. */
static void expect_back(struct changer *changer, const struct writer *parameters, size_t length)
{
    struct buffer *kept = &changer->startup.kept;
    kept->length = 0;
    buffer_append(kept, parameters->data + writer_stored(parameters) - length, length);
}

static bool was_kept(struct changer *changer, const struct step *step, struct reader in)
{
    (void)step;
    const struct buffer *kept = &changer->startup.kept;
    return in.left >= kept->length &&
           memcmp(in.data + in.left - kept->length, kept->data, kept->length) == 0;
}

static void write_node_name(struct changer *changer, struct writer *out)
{
    static const uint8_t page[] = {ADC_SUBPAGE, 1, 0,    16, 0x03, 0, 0, 0, 0x01, 0x23,
                                   0,           8, 0x50, 0,  0,    0, 0, 0, 0x0A, 0xD0};
    write_zeros(out, MODE_HEADER_SIZE);
    write_bytes(out, page, sizeof page);
    expect_back(changer, out, NODE_NAME_SIZE);
}

static void write_enabled_port(struct changer *changer, struct writer *out)
{
    const struct buffer *page = &changer->startup.kept;
    write_zeros(out, MODE_HEADER_SIZE);
    write_u8(out, ADC_SUBPAGE);
    write_bytes(out, page->data + out->length, MIN(page->length, UINT8_MAX) - out->length);
    write_uint_at(out, PORT_FLAGS_OFFSET, page->data[PORT_FLAGS_OFFSET] | PORT_ENABLED, 1);
    expect_back(changer, out, out->length - MODE_HEADER_SIZE - PAGE_HEADER_SIZE);
}

static void write_library_serial(struct changer *changer, struct writer *out)
{
    static const uint8_t head[] = {0, 0, 0, 13, 0, 1, 0x01, 0, ATTRIBUTE_SERIAL_WIDTH};
    write_bytes(out, head, sizeof head);
    write_padded(out, changer->serial, ATTRIBUTE_SERIAL_WIDTH);
    expect_back(changer, out, out->length);
}

static void write_no_volume_name(struct changer *changer, struct writer *out)
{
    (void)changer;
    static const uint8_t list[] = {0, 0, 0, 5, 0, 0, 0x01, 0, 0};
    write_bytes(out, list, sizeof list);
}

#define SENSE_SUBPAGE(subpage)                                                                     \
    UNIT_ADC,                                                                                      \
    {                                                                                              \
        0x5A, 0x08, 0x0E, subpage, 0, 0, 0, 0x01                                                   \
    }
#define SELECT_SUBPAGE(writer) UNIT_ADC, {0x55, 0x10}, .write = (writer), .length_byte = 8
#define LOG_PAGE(page)                                                                             \
    UNIT_ADC,                                                                                      \
    {                                                                                              \
        0x4D, 0, 0x40 | (page), 0, 0, 0, 0, 0x02                                                   \
    }

static const struct step steps[] = {
    {"luns", UNIT_ZERO, {0xA0, [8] = 0x01}, .check = take_luns},
    {"first-unit", UNIT_FIRST, {0x12, [4] = 36}, .check = take_unit},
    {"second-unit", UNIT_SECOND, {0x12, [4] = 36}, .check = take_unit},
    {"serial", UNIT_TAPE, {0x12, 0x01, 0x80, 0, 0xFF}, .check = take_serial},
    {"identifier", UNIT_TAPE, {0x12, 0x01, 0x83, 0, 0xFF}, .check = take_identifier},
    {"ready", UNIT_TAPE, {0x00}, .expected = SENSE_NO_MEDIUM},
    {"serial-page", SENSE_SUBPAGE(4), .check = is_that_subpage},
    {"node-name", SENSE_SUBPAGE(1), .check = is_that_subpage},
    {"set-node-name", SELECT_SUBPAGE(write_node_name)},
    {"new-node-name", SENSE_SUBPAGE(1), .check = was_kept},
    {"port", SENSE_SUBPAGE(2), .check = is_that_subpage},
    {"enable-port", SELECT_SUBPAGE(write_enabled_port)},
    {"enabled-port", SENSE_SUBPAGE(2), .check = was_kept},
    {"log-pages", LOG_PAGE(0x00), .check = is_that_log_page},
    {"drive-status", LOG_PAGE(0x11), .check = says_empty},
    {"alert-response", LOG_PAGE(0x12), .check = is_that_log_page},
    {"statistics", LOG_PAGE(0x14), .check = is_that_log_page},
    {"alerts", LOG_PAGE(0x2E), .check = is_that_log_page},
    {"set-attributes", UNIT_ADC, {0xA4, 0x1E}, .write = write_library_serial, .length_byte = 9},
    {"attributes", UNIT_ADC, {0xA3, 0x1E, [8] = 0x01}, .check = was_kept},
    {"set-volume", UNIT_ADC, {0xA9, 0x1F}, .write = write_no_volume_name, .length_byte = 9},
    {"unload", UNIT_ADC, {0x1B}, .expected = SENSE_NONE},
    {"bridging", UNIT_ADC, {0}, .expected = SENSE_NONE}, /* by changer_enable_bridging() */
};

static const struct step *const last_step = &steps[ARRAY_LENGTH(steps) - 1];

static void give_up(struct changer *changer, const char *reason)
{
    char text[2 * SENSE_TEXT_SIZE];
    snprintf(text, sizeof text, "step=%s %.*s", steps[changer->startup.step].name, SENSE_TEXT_SIZE,
             reason);
    OBSERVE(&changer->options.observer, startup, false, text);
}

static void on_answer(void *context, const struct adt_result *result);

static void ask(struct changer *changer)
{
    const struct step *step = &steps[changer->startup.step];
    struct reply reply = {on_answer, changer};
    uint8_t cdb[SCSI_CDB_SIZE];
    memcpy(cdb, step->cdb, sizeof cdb);
    uint8_t list[LIST_LIMIT];
    struct writer out = writer_of(list, sizeof list);
    if (step->write) {
        step->write(changer, &out);
        cdb[step->length_byte] = (uint8_t)out.length;
    }
    struct error error;
    if (!(step == last_step ? changer_enable_bridging(changer, reply, &error)
                            : changer_send_to_unit(changer, lun_of(changer, step->unit), cdb, list,
                                                   (uint32_t)out.length, reply, &error))) {
        give_up(changer, error.text);
    }
}

static void on_answer(void *context, const struct adt_result *result)
{
    struct changer *changer = context;
    struct startup *startup = &changer->startup;
    const struct step *step = &steps[startup->step];
    enum scsi_sense sense = sense_parse(result->sense, result->sense_length);
    uint8_t status = step->expected ? STATUS_CHECK_CONDITION : STATUS_GOOD;
    char text[SENSE_TEXT_SIZE];
    if (result->outcome != ADT_ANSWERED) {
        give_up(changer, "no usable answer");
    } else if (result->status != status || sense != step->expected) {
        give_up(changer, sense ? sense_describe(sense, text) : scsi_status_name(result->status));
    } else if (step->check &&
               !step->check(changer, step, reader_of(result->data_in, result->data_in_length))) {
        give_up(changer, "not the data of an empty drive");
    } else if (step != last_step) {
        startup->step++;
        ask(changer);
    } else {
        startup->done = true;
        snprintf(text, sizeof text, "serial=%s", startup->serial);
        OBSERVE(&changer->options.observer, startup, true, text);
    }
}

void startup_begin(struct changer *changer)
{
    if (changer->options.has_bay) {
        changer->startup.done = false;
        changer->startup.step = 0;
        ask(changer);
    }
}

bool startup_holds_bridging(const struct changer *changer)
{
    return changer->options.has_bay && !changer->startup.done;
}

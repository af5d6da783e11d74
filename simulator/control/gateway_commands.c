/* The control commands that tell the gateway something. Each finishes once the gateway has it. */
#include "base/text.h"
#include "scsi/primary.h"
#include "simulator/changer/operator.h"
#include "simulator/changer/requests.h"
#include "simulator/control/handlers.h"
#include "simulator/formats/values.h"

#include <string.h>

static void on_answer(void *context, const struct adt_result *result)
{
    struct control_call *call = context;
    if (result->outcome != ADT_ANSWERED) {
        call->finish(call, false,
                     result->outcome == ADT_LINK_LOST ? "the link went down before an answer came"
                                                      : "the gateway gave no usable answer");
        return;
    }
    char text[2 * CONTROL_LINE_LIMIT + 1];
    if (result->status == STATUS_GOOD) {
        text_to_hex(text, sizeof text, result->data_in, result->data_in_length);
    } else {
        char sense[SENSE_TEXT_SIZE];
        snprintf(text, sizeof text, "the gateway answered %s",
                 result->status == STATUS_CHECK_CONDITION
                     ? sense_describe(sense_parse(result->sense, result->sense_length), sense)
                     : scsi_status_name(result->status));
    }
    call->finish(call, result->status == STATUS_GOOD, text);
}

static struct reply await(struct order *order)
{
    order->awaits_gateway = true;
    return (struct reply){on_answer, order->call};
}

static bool read_hex(struct order *order, const char *text, uint8_t *bytes, size_t size,
                     size_t *length)
{
    return text_from_hex(text, bytes, size, length) ||
           error_set(&order->error, "'%s' is not up to %zu pairs of hex digits", text, size);
}

static bool read_code(struct order *order, const char *text, enum scsi_sense *sense)
{
    uint8_t code[2];
    size_t length = 0;
    if (!text_from_hex(text, code, sizeof code, &length) || length != sizeof code) {
        return error_set(&order->error, "'%s' is not an ASC and ASCQ in hex, such as 2800", text);
    }
    *sense = sense_of(KEY_UNIT_ATTENTION, code[0], code[1]);
    return true;
}

bool order_attention(struct order *order)
{
    enum scsi_sense sense = SENSE_NONE;
    if (!read_code(order, order->words[0], &sense)) {
        return false;
    }
    changer_raise_attention(order->target->changer, sense);
    return true;
}

bool order_aer(struct order *order)
{
    static const char *const kinds[] = {"mode", "log", "vpd", NULL};
    struct adt_aer aer = {0};
    struct adt_page_list *lists[] = {&aer.mode, &aer.log, &aer.vpd};
    uint8_t pages[ARRAY_LENGTH(lists)][64];
    for (const char *const *word = order->words; *word; word++) {
        char kind[8];
        size_t length = strcspn(*word, "=");
        text_copy(kind, MIN(sizeof kind, length + 1), *word);
        int list = order_choose(order, kind, kinds);
        const char *digits = (*word)[length] ? *word + length + 1 : "";
        if (list < 0 || !read_hex(order, digits, pages[list], sizeof pages[list], &length)) {
            return false;
        }
        *lists[list] = (struct adt_page_list){pages[list], (uint8_t)length};
    }
    return changer_send_aer(order->target->changer, &aer, await(order), &order->error);
}

bool order_notify(struct order *order)
{
    /* In the order of their bits. */
    static const char *const names[] = {"mode", "inquiry", "not-ready", "attention", NULL};
    uint8_t flags = 0;
    enum scsi_sense sense = SENSE_NONE;
    for (const char *const *word = order->words; *word; word++) {
        if (read_code(order, *word, &sense)) {
            continue;
        }
        int bit = order_choose(order, *word, names);
        if (bit < 0) {
            return false;
        }
        flags |= (uint8_t)(1U << bit);
    }
    return changer_send_notify(order->target->changer, flags, sense, await(order), &order->error);
}

static bool is_ratified(const struct order *order)
{
    return adt_port_dialect(order->target->port) == ADT_DIALECT_RATIFIED;
}

bool order_bridging(struct order *order)
{
    static const struct modes {
        const char *names[4];
        uint8_t bits[3];
    } proposed = {{"hosted", "passthrough", "off"},
                  {BRIDGING_HOSTED | BRIDGING_ENABLED, BRIDGING_PASSTHROUGH | BRIDGING_ENABLED, 0}},
      ratified = {{"hosted", "uncached", "off"},
                  {BRIDGING_CACHE | BRIDGING_ENABLED, BRIDGING_ENABLED, 0}};
    const struct modes *modes = is_ratified(order) ? &ratified : &proposed;
    int choice = order_choose(order, order->words[0], modes->names);
    return choice >= 0 && changer_select_bridging(order->target->changer, modes->bits[choice],
                                                  await(order), &order->error);
}

bool order_send(struct order *order)
{
    static const char prefix[] = "lun=";
    struct changer *changer = order->target->changer;
    bool has_lun = strncmp(order->words[0], prefix, strlen(prefix)) == 0;
    const char *const *words = order->words + has_lun;
    if (!words[0] || (words[1] && words[2])) {
        return error_set(&order->error, "usage: send [lun=N] CDB [DATA]");
    }
    uint8_t cdb[SCSI_CDB_SIZE] = {0};
    uint8_t data[CONTROL_LINE_LIMIT / 2];
    size_t length = 0;
    uint64_t lun = 0;
    if (!read_hex(order, words[0], cdb, sizeof cdb, &length) ||
        !read_hex(order, words[1] ? words[1] : "", data, sizeof data, &length)) {
        return false;
    }
    if (!has_lun) {
        return changer_send_command(changer, cdb, data, (uint32_t)length, await(order),
                                    &order->error);
    }
    return number_parse("lun", order->words[0] + strlen(prefix), 0, UINT16_MAX, &lun,
                        &order->error) &&
           changer_send_to_unit(changer, (uint16_t)lun, cdb, data, (uint32_t)length, await(order),
                                &order->error);
}

/* The first four are in the order of enum element_type. */
enum setting {
    SET_PICKER_ADDRESS,
    SET_SLOT_ADDRESS,
    SET_MAIL_SLOT_ADDRESS,
    SET_DRIVE_ADDRESS,
    SET_SLOTS,
    SET_ROTATE,
    SET_SERIAL,
    SET_REVISION,
};

enum notice {
    NOTICE_AER,
    NOTICE_NOTIFY,
    NOTICE_ATTENTION,
    NOTICE_SILENT,
};

static bool change(struct order *order, enum setting setting, const char *text)
{
    struct changer *changer = order->target->changer;
    struct error *error = &order->error;
    uint64_t value = 0;
    switch (setting) {
    case SET_SERIAL:
        return changer_set_serial(changer, text, error);
    case SET_REVISION:
        return changer_set_revision(changer, text, error);
    case SET_SLOTS:
        return number_parse("slots", text, 1, SLOT_LIMIT, &value, error) &&
               changer_set_slots(changer, (uint16_t)value, error);
    case SET_ROTATE:
        if (!number_parse("rotate", text, 0, 1, &value, error)) {
            return false;
        }
        changer_set_rotate(changer, value);
        return true;
    default:
        return number_parse(order->words[0], text, 0, UINT16_MAX, &value, error) &&
               changer_set_first_address(changer,
                                         (enum element_type)(ELEMENT_PICKER + (int)setting),
                                         (uint16_t)value, error);
    }
}

static struct adt_aer pages_of(enum setting setting)
{
    static const uint8_t serial[] = {VPD_SERIAL_NUMBER, VPD_IDENTIFICATION};
    /* An AER has no way to name the standard data, which goes with any VPD page. */
    static const uint8_t revision[] = {VPD_SUPPORTED_PAGES};
    static const uint8_t geometry[] = {MODE_PAGE_GEOMETRY};
    static const uint8_t addresses[] = {MODE_PAGE_ELEMENT_ADDRESSES};
    switch (setting) {
    case SET_SERIAL:
        return (struct adt_aer){.vpd = {serial, sizeof serial}};
    case SET_REVISION:
        return (struct adt_aer){.vpd = {revision, sizeof revision}};
    case SET_ROTATE:
        return (struct adt_aer){.mode = {geometry, sizeof geometry}};
    default:
        return (struct adt_aer){.mode = {addresses, sizeof addresses}};
    }
}

static bool announce(struct order *order, enum setting setting, enum notice notice)
{
    struct changer *changer = order->target->changer;
    struct adt_aer aer = pages_of(setting);
    bool inquiry = aer.vpd.count > 0;
    struct error reason;
    bool told = true;
    if (notice == NOTICE_AER) {
        told = changer_send_aer(changer, &aer, await(order), &reason);
    } else if (notice == NOTICE_NOTIFY) {
        told = changer_send_notify(changer, inquiry ? NOTIFY_INQUIRY_DATA : NOTIFY_MODE_DATA,
                                   SENSE_NONE, await(order), &reason);
    } else if (notice == NOTICE_ATTENTION) {
        changer_raise_attention(changer, inquiry ? SENSE_INQUIRY_DATA_CHANGED
                                                 : SENSE_MODE_PARAMETERS_CHANGED);
    }
    return told || error_set(&order->error,
                             "the page has changed, but the gateway was not told: %s", reason.text);
}

bool order_set(struct order *order)
{
    static const char *const settings[] = {"picker-address", "slot-address", "mailslot-address",
                                           "drive-address",  "slots",        "rotate",
                                           "serial",         "revision",     NULL};
    static const char *const notices[] = {"aer", "notify", "attention", "silent", NULL};
    int usual = is_ratified(order) ? NOTICE_NOTIFY : NOTICE_AER;
    int notice = order->words[2] ? order_choose(order, order->words[2], notices) : usual;
    int setting = order_choose(order, order->words[0], settings);
    return notice >= 0 && setting >= 0 && change(order, (enum setting)setting, order->words[1]) &&
           announce(order, (enum setting)setting, (enum notice)notice);
}

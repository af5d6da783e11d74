#include "backends/adt/adc_drive.h"
#include "backends/adt/adc_mode_layout.h"
#include "base/log.h"
#include "scsi/mode_page.h"
#include "scsi/primary.h"

#include <ctype.h>
#include <string.h>

enum {
    SAVE_PAGES = 0x01
};

static bool keep(struct adc_kept *kept, struct reader bytes)
{
    struct writer out = writer_of(kept->bytes, sizeof kept->bytes);
    write_bytes(&out, bytes.data, bytes.left);
    kept->length = writer_stored(&out);
    return !bytes.overrun && kept->length == bytes.left;
}

static enum adc_modifier read_modifier(struct reader *in)
{
    struct reader field = read_part(in, ADC_MODIFIER_SIZE);
    return read_u8(&field) & ADC_MODIFIER_MASK;
}

static bool take_node_name(struct adc_values *values, struct reader in)
{
    switch (read_modifier(&in)) {
    case ADC_LEAVE_AS_IT_IS:
        return !in.overrun;
    case ADC_USE_WHAT_FOLLOWS:
        return keep(&values->node_name, in);
    default:
        values->node_name.length = 0;
        return true;
    }
}

static bool is_padding(uint8_t byte)
{
    return byte == ' ' || byte == '\0';
}

/* Some libraries give each bay a serial number that outlasts its drive. They then name the bay by
 * it, and so must we. */
static bool take_serial(struct adc_call *call, struct adc_values *values, struct reader in)
{
    enum adc_modifier modifier = read_modifier(&in);
    if (modifier == ADC_LEAVE_AS_IT_IS) {
        return !in.overrun;
    }
    memset(values->serial, 0, sizeof values->serial);
    if (modifier != ADC_USE_WHAT_FOLLOWS) {
        return true;
    }
    while (in.left > 0 && is_padding(in.data[0])) {
        read_skip(&in, 1);
    }
    while (in.left > 0 && is_padding(in.data[in.left - 1])) {
        in.left--;
    }
    bool fit = in.left >= ADC_SERIAL_SHORTEST && in.left < ADC_SERIAL_SIZE;
    for (size_t i = 0; fit && i < in.left; i++) {
        fit = isgraph(in.data[i]);
        values->serial[i] = (char)in.data[i];
    }
    if (!fit) {
        call->objection = "a serial number must have 8 to 32 printable characters";
    }
    return fit;
}

static bool take_changer(struct adc_call *call, struct adc_values *values, struct reader body)
{
    const struct adc_drive *drive = call->drive;
    struct reader in = body;
    read_skip(&in, ADC_LUN_SIZE);
    uint8_t flags = read_u8(&in);
    uint8_t reserved = read_u8(&in);
    bool changes = flags != values->flags;
    if (adc_drive_is_ratified(drive)) {
        /* The library has no say in the mode here. */
        bool enable = flags & ADC_ENABLE;
        changes = enable != adc_flags_enable(values->flags);
        values->forbids_cache = !(flags & ADC_CACHE);
        flags = adc_drive_configured_flags(drive) & ADC_BOTH_MODES;
        flags |= enable ? BRIDGING_ENABLED : 0;
    } else if (in.left > 0 || reserved != 0 || (flags & ~ADC_PROPOSAL_FLAGS) ||
               (flags & ADC_BOTH_MODES) == ADC_BOTH_MODES) {
        return false;
    } else {
        values->forbids_cache = false;
    }
    if (changes && drive->settings->mode_locked) {
        call->objection = "the configuration has mode_locked = yes";
        return false;
    }
    values->flags = flags;
    if (flags & ADC_BOTH_MODES) {
        values->mode = flags & BRIDGING_HOSTED ? MODE_HOSTED : MODE_PASSTHROUGH;
    }
    return !in.overrun && keep(&values->changer_unit, body);
}

/* A descriptor is known by its type, whatever its index. */
static bool take_units(struct adc_call *call, struct adc_values *values, struct reader in,
                       bool *chose)
{
    bool good = true;
    while (good && in.left > 0) {
        read_skip(&in, 1);
        uint8_t type = read_u8(&in);
        struct reader body = read_part(&in, read_u16(&in));
        *chose |= type == DEVICE_MEDIUM_CHANGER;
        good = (type == DEVICE_MEDIUM_CHANGER && take_changer(call, values, body)) ||
               (type == DEVICE_SEQUENTIAL && keep(&values->tape_unit, body)) ||
               (type == DEVICE_AUTOMATION_INTERFACE && keep(&values->adc_unit, body));
    }
    return good;
}

static bool take_page(struct adc_call *call, struct adc_values *values, struct mode_page page,
                      bool *chose)
{
    switch (page.code == ADC_MODE_PAGE ? page.subpage : 0) {
    case ADC_SUBPAGE_NODE_NAME:
        return take_node_name(values, page.body);
    case ADC_SUBPAGE_HOST_PORTS:
        return keep(&values->host_ports, page.body);
    case ADC_SUBPAGE_UNITS:
        return take_units(call, values, page.body, chose);
    case ADC_SUBPAGE_SERIAL:
        return take_serial(call, values, page.body);
    default:
        return false;
    }
}

static void apply(struct adc_drive *drive, const struct adc_values *values, bool chose)
{
    bool renamed = strcmp(values->serial, drive->values.serial) != 0;
    drive->values = *values;
    if (renamed) {
        log_info("library %s: it knows our bay by the serial number %s", drive->settings->name,
                 adc_drive_current_serial(drive));
    }
    /* Reporting a choice also makes the bridge look for the gateway's drive bay again. */
    if (chose || renamed) {
        const struct backend_choice choice = {.enabled = adc_flags_enable(values->flags),
                                              .mode = values->mode,
                                              .forbids_cache = values->forbids_cache};
        BACKEND_TELL(drive->backend, chose, &choice);
    }
}

struct scsi_outcome adc_mode_select(struct adc_call *call)
{
    /* Nothing is saved, but the ratified dialect accepts the SP bit. A real drive can save, so a
     * library may always set the bit, and a refusal would leave it unable to set anything. */
    if ((call->cdb[1] & SAVE_PAGES) && !adc_drive_is_ratified(call->drive)) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    if (call->parameters.left == 0) {
        return OUTCOME_GOOD;
    }
    struct adc_values values = call->drive->values;
    bool chose = false;
    struct reader pages = mode_pages_of(call->cdb[0], call->parameters.data, call->parameters.left);
    for (struct mode_page page; mode_page_next(&pages, &page);) {
        if (!take_page(call, &values, page, &chose)) {
            return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_PARAMETERS);
        }
    }
    if (pages.overrun) {
        return OUTCOME_CHECK(SENSE_PARAMETER_LIST_LENGTH);
    }
    apply(call->drive, &values, chose);
    return OUTCOME_GOOD;
}

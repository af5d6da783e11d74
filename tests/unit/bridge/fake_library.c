/* Which commands the library answers by itself, and with what. It writes its own wire data, so that
 * a mistake in the product's encoders cannot cancel one in its decoders. */
#include "tests/unit/bridge/fixture_internal.h"

#include "scsi/cdb.h"
#include "scsi/element_layout.h"

#include <string.h>

struct rule {
    enum {
        RULE_DEFAULT,
        RULE_HOLD,
        RULE_SERVE,
        RULE_REFUSE,
    } action;
    int result;
};

static struct rule rules[ANY_OPCODE];
static int function_response = PENDING;

static void set_rule(int opcode, struct rule rule)
{
    for (int i = 0; i < ANY_OPCODE; i++) {
        if (opcode == i || opcode == ANY_OPCODE) {
            rules[i] = rule;
        }
    }
}

void hold(int opcode)
{
    set_rule(opcode, (struct rule){.action = RULE_HOLD});
}

void serve(int opcode)
{
    set_rule(opcode, (struct rule){.action = RULE_SERVE});
}

void refuse(int opcode, int result)
{
    set_rule(opcode, (struct rule){RULE_REFUSE, result});
}

void serve_functions(int response)
{
    function_response = response;
}

void fake_library_reset(void)
{
    set_rule(ANY_OPCODE, (struct rule){.action = RULE_DEFAULT});
    serve_functions(PENDING);
}

static struct element_range range_of(int type)
{
    const struct element_range ranges[ELEMENT_TYPE_COUNT] = {
        [ELEMENT_PICKER] = {PICKER, 1},
        [ELEMENT_SLOT] = {FIRST_SLOT, fixture.slot_count ? fixture.slot_count : 4},
        [ELEMENT_MAIL_SLOT] = {MAIL_SLOT, 1},
        [ELEMENT_DRIVE] = {FIRST_DRIVE, fixture.drive_count ? fixture.drive_count : 1}};
    assert_true(ranges[type].first + ranges[type].count <= ADDRESS_LIMIT);
    return ranges[type];
}

static enum scsi_sense inquiry(struct writer *out, const uint8_t *cdb)
{
    if (!(cdb[1] & 1)) {
        write_bytes(out, BYTES(0x08, 0x80, 5, 2, 7, 0, 0, 0, 'A', 'C', 'M', 'E'));
    } else if (cdb[2] == 0) {
        write_bytes(out, BYTES(0x08, 0, 0, fixture.serial ? 2 : 1, 0));
        write_bytes(out, (const uint8_t[]){0x80}, fixture.serial != NULL);
    } else if (fixture.serial) {
        write_u32(out, 0x08800000 | (uint32_t)strlen(fixture.serial));
        write_bytes(out, fixture.serial, strlen(fixture.serial));
    }
    return SENSE_NONE;
}

/* Its only mode page is that of the element addresses. */
static enum scsi_sense mode_sense(struct writer *out, const uint8_t *cdb)
{
    if (cdb[2] != MODE_PAGE_ELEMENT_ADDRESSES) {
        return SENSE_INVALID_FIELD_IN_CDB;
    }
    if (cdb[0] == OP_MODE_SENSE_6) {
        write_bytes(out, BYTES(23, 0, 0, 0));
    } else {
        write_bytes(out, BYTES(0, 26, 0, 0, 0, 0, 0, 0));
    }
    write_bytes(out, BYTES(MODE_PAGE_ELEMENT_ADDRESSES, 18));
    for (int type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        write_u16(out, range_of(type).first);
        write_u16(out, range_of(type).count);
    }
    write_zeros(out, 2);
    return SENSE_NONE;
}

static void write_descriptor(struct writer *out, uint16_t address, bool voltag)
{
    const struct fake_element *element = &fixture.elements[address];
    bool accessible = address != PICKER && !element->inaccessible;
    write_u16(out, address);
    write_u8(out,
             (uint8_t)((element->full ? ELEMENT_FULL : 0) | (element->asc ? ELEMENT_EXCEPTION : 0) |
                       (accessible ? ELEMENT_ACCESSIBLE : 0)));
    write_bytes(out, BYTES(0, element->asc, element->ascq, 0, 0, 0, element->source ? 0x80 : 0));
    write_u16(out, element->source);
    if (voltag) {
        write_padded(out, element->label ? element->label : "", BARCODE_LENGTH);
        write_zeros(out, VOLUME_TAG_SIZE - BARCODE_LENGTH);
    }
    write_zeros(out, 4);
}

/* It does not tell its drives' identifiers. */
static enum scsi_sense read_element_status(struct writer *out, const uint8_t *cdb)
{
    static const uint8_t by_address[] = {ELEMENT_PICKER, ELEMENT_MAIL_SLOT, ELEMENT_DRIVE,
                                         ELEMENT_SLOT};
    struct element_request request = element_request_decode(cdb);
    if (request.dvcid) {
        return SENSE_INVALID_FIELD_IN_CDB;
    }
    unsigned total = 0;
    write_zeros(out, ELEMENT_HEADER_SIZE);
    for (size_t i = 0; i < ARRAY_LENGTH(by_address); i++) {
        uint8_t type = by_address[i];
        unsigned first = MAX(range_of(type).first, request.start);
        unsigned end = MIN((unsigned)range_of(type).first + range_of(type).count,
                           first + request.count - total);
        if (first >= end || (request.type != ELEMENT_ALL && request.type != type)) {
            continue;
        }
        if (total == 0) {
            write_uint_at(out, 0, first, 2);
        }
        uint8_t size = request.voltag ? 52 : 16;
        write_bytes(out, BYTES(type, request.voltag ? ELEMENT_PAGE_PRIMARY_TAG : 0, 0, size, 0));
        write_u24(out, (end - first) * size);
        for (unsigned address = first; address < end; address++) {
            write_descriptor(out, (uint16_t)address, request.voltag);
        }
        total += end - first;
    }
    write_uint_at(out, 2, total, 2);
    write_uint_at(out, 5, out->length - ELEMENT_HEADER_SIZE, 3);
    return total > 0 || request.count == 0 ? SENSE_NONE : SENSE_INVALID_ELEMENT;
}

static bool is_element(uint16_t address)
{
    bool found = false;
    for (int type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        found |= element_range_has(range_of(type), address);
    }
    return found;
}

static enum scsi_sense move_medium(const uint8_t *cdb)
{
    struct medium_move move = medium_move_decode(cdb);
    if (!is_element(move.source) || !is_element(move.destination)) {
        return SENSE_INVALID_ELEMENT;
    }
    struct fake_element tape = fixture.elements[move.source];
    if (!tape.full) {
        return SENSE_SOURCE_EMPTY;
    }
    if (move.destination != move.source && fixture.elements[move.destination].full) {
        return SENSE_DESTINATION_FULL;
    }
    fixture.elements[move.source] = (struct fake_element){0};
    fixture.elements[move.destination] =
        (struct fake_element){.full = true, .label = tape.label, .source = move.source};
    return SENSE_NONE;
}

static enum scsi_sense execute(struct writer *out, const uint8_t *cdb)
{
    enum scsi_sense attention = fixture.attentions[0];
    if (cdb[0] != OP_INQUIRY && attention != SENSE_NONE) {
        memmove(fixture.attentions, fixture.attentions + 1, 3 * sizeof attention);
        fixture.attentions[3] = SENSE_NONE;
        return attention;
    }
    switch (cdb[0]) {
    case OP_INQUIRY:
        return inquiry(out, cdb);
    case OP_MODE_SENSE_6:
    case OP_MODE_SENSE_10:
        return mode_sense(out, cdb);
    case OP_READ_ELEMENT_STATUS:
        return read_element_status(out, cdb);
    case OP_MOVE_MEDIUM:
        return move_medium(cdb);
    default:
        return SENSE_NONE;
    }
}

void answer_normally(struct crossing *crossing)
{
    static uint8_t data[ADDRESS_LIMIT * 52];
    const uint8_t *cdb = crossing->command.cdb;
    struct writer out = writer_of(data, sizeof data);
    enum scsi_sense sense = execute(&out, cdb);
    if (sense != SENSE_NONE) {
        answer_sense(crossing, sense);
    } else {
        answer(crossing, data, MIN(out.length, cdb_transfer_length(cdb)));
    }
}

/* The commands with which the gateway identifies and probes a library, and its first ALLOW. */
static bool is_served_by_default(const struct crossing *crossing)
{
    const uint8_t *cdb = crossing->command.cdb;
    if (crossing->from_host) {
        return false;
    }
    switch (cdb[0]) {
    case OP_INQUIRY:
    case OP_TEST_UNIT_READY:
        return true;
    case OP_MODE_SENSE_6:
        return cdb[2] == MODE_PAGE_ELEMENT_ADDRESSES;
    case OP_READ_ELEMENT_STATUS:
        return element_request_decode(cdb).dvcid;
    case OP_PREVENT_ALLOW_MEDIUM_REMOVAL:
        return !inner.has_allowed;
    default:
        return false;
    }
}

void fake_library_command(struct crossing *crossing)
{
    uint8_t opcode = crossing->command.cdb[0];
    struct rule rule = rules[opcode];
    fixture.commands++;
    fixture.commands_by_opcode[opcode]++;
    fixture.probes += opcode == OP_TEST_UNIT_READY && !crossing->from_host;
    if ((fixture.intercept && fixture.intercept(crossing)) || fixture.scripts_all) {
        return;
    }
    if (rule.action == RULE_REFUSE && rule.result > UINT8_MAX) {
        answer_sense(crossing, (enum scsi_sense)rule.result);
    } else if (rule.action == RULE_REFUSE) {
        answer_status(crossing, (enum scsi_status)rule.result);
    } else if (rule.action == RULE_SERVE ||
               (rule.action == RULE_DEFAULT && is_served_by_default(crossing))) {
        inner.has_allowed |= opcode == OP_PREVENT_ALLOW_MEDIUM_REMOVAL;
        answer_normally(crossing);
    }
}

void fake_library_function(struct crossing *crossing)
{
    fixture.functions++;
    if (function_response != PENDING) {
        answer_function(crossing, (enum scsi_tmf_response)function_response);
    }
}

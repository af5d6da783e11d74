#include "simulator/formats/quirk_names.h"

#include "base/text.h"
#include "simulator/formats/values.h"

#include <string.h>

enum kind {
    FLAG,
    NUMBER,
    PADDING,
    SENSE,
    RANGE,
};

static const struct quirk {
    const char *name;
    size_t offset;
    enum kind kind;
    const char *help;
} table[] = {
#define AT(field) offsetof(struct quirks, field)
    {"refuse-passthrough", AT(refuse_passthrough), FLAG, "Refuse every Bridging Login"},
    {"refuse-dvcid", AT(refuse_dvcid), FLAG, "Refuse READ ELEMENT STATUS with DVCID"},
    {"refuse-voltag", AT(refuse_voltag), FLAG, "The same with VOLTAG"},
    {"refuse-dbd", AT(refuse_dbd), FLAG, "Refuse MODE SENSE with DBD"},
    {"count-limit", AT(count_limit), NUMBER, "Refuse a request for more than N elements"},
    {"refusal", AT(refusal), SENSE, "The sense of those four, in place of 052400"},
    {"refuse-empty-range", AT(refuse_empty_range), FLAG, "Give 052101, not an empty report"},
    {"exact-allocation", AT(exact_allocation), FLAG, "Allow for a report's header, or all of it"},
    {"no-mode-pages", AT(no_mode_pages), FLAG, "Refuse MODE SENSE"},
    {"refuse-mode-sense-6", AT(refuse_mode_sense_6), FLAG, "Have only MODE SENSE(10)"},
    {"attached", AT(attached), FLAG, "Be a drive with a changer attached"},
    {"report-limit", AT(report_limit), NUMBER, "Report at most N elements at a time"},
    {"padding", AT(padding), PADDING, "Add N zero bytes to each element descriptor"},
    {"whole-descriptors", AT(whole_descriptors), FLAG, "Never send part of an element descriptor"},
    {"nul-tags", AT(nul_tags), FLAG, "Pad labels with NULs"},
    {"blank-tags", AT(blank_tags), FLAG, "Fill a tag's last four bytes with blanks too"},
    {"no-drive-tags", AT(no_drive_tags), FLAG, "Show no label for a tape in a drive"},
    {"block-descriptor", AT(block_descriptor), FLAG, "Send one without DBD; set PS in page 1Dh"},
    {"descriptor-sense", AT(descriptor_sense), FLAG, "Send sense data in descriptor format"},
    {"unfitted-slots", AT(unfitted_slots), RANGE, "Mark those addresses, 1002-1005, with 83/02"},
    {"unfitted-drives", AT(unfitted_drives), RANGE, "The same with 83/04"},
    {"no-magazine", AT(no_magazine), RANGE, "The same with 3B/12"},
    {"unreachable", AT(unreachable), RANGE, "Clear ACCESS for those addresses"},
    {"lost-slots", AT(lost_slots), NUMBER, "Do without the last N slots"},
    {"hidden-slots", AT(hidden_slots), NUMBER, "The same, but count them in page 1Dh"},
    {"cleaning-exception", AT(cleaning_exception), FLAG, "Mark a tape named CLN... with 30/03"},
    {"label-exception", AT(label_exception), FLAG, "Mark a tape that has no label with 83/01"},
    {"status-lag-ms", AT(status_lag_ms), NUMBER, "Show a move's result so much later"},
    {"drive-lag-ms", AT(drive_lag_ms), NUMBER, "The same, for drives alone"},
    {"label-lag-ms", AT(label_lag_ms), NUMBER, "Read a moved tape's label so much later"},
    {"door-labels-ms", AT(door_labels_ms), NUMBER, "After the door, mark slots with 83/03 so long"},
    {"tape-in-picker", AT(tape_in_picker), FLAG, "Show a moving tape in the picker"},
    {"unreadable", AT(unreadable), RANGE, "Give 023B12 for a report of those addresses"},
    {"not-ready", AT(not_ready), SENSE, "Be not ready, with a sense such as 020485"},
    {"moving-sense", AT(moving_sense), SENSE, "The same while the robot moves, such as 020407"},
    {"fail-all", AT(fail_all), SENSE, "Give that sense to nearly every command"},
    {"door-sense", AT(door_sense), SENSE, "The sense of an open door, in place of 020418"},
    {"scan-ms", AT(scan_ms), NUMBER, "Be not ready for so long in each inventory"},
    {"no-attentions", AT(no_attentions), FLAG, "Do not report use of the door or a mail slot"},
    {"magazine-attention", AT(magazine_attention), FLAG, "Follow the door's 062800 with 063B13"},
    {"keep-prevent", AT(keep_prevent), FLAG, "Keep PREVENT when the link is lost"},
    {"aptpl", AT(aptpl), FLAG, "Take APTPL, for as long as adtsim runs"},
    {"one-at-a-time", AT(one_at_a_time), FLAG, "Let every command wait while the robot moves"},
    {"busy-moving", AT(busy_moving), FLAG, "Answer BUSY while the robot moves"},
    {"busy", AT(busy), NUMBER, "Answer the next N commands with BUSY"},
    {"task-set-full", AT(task_set_full), NUMBER, "The same with TASK SET FULL"},
    {"panel-job-ms", AT(panel_job_ms), NUMBER, "Once, hold all commands for so long"},
    {"ignore-commands", AT(ignore_commands), FLAG, "Never run or answer a command"},
    {"ignore-functions", AT(ignore_functions), FLAG, "The same for task management"},
    {"refuse-aborts", AT(refuse_aborts), FLAG, "Refuse to abort, and complete the command"},
    {"refuse-resets", AT(refuse_resets), FLAG, "Refuse to reset"},
    {"abort-ms", AT(abort_ms), NUMBER, "Take so long over an abort"},
    {"reset-ms", AT(reset_ms), NUMBER, "Take so long over a reset"},
    {"failed-moves", AT(failed_moves), NUMBER, "Fail the next N moves with 041501"},
    {"jams", AT(jams), NUMBER, "The same, and leave the tape in the picker"},
    {"recovered-moves", AT(recovered_moves), NUMBER, "End the next N good moves with 011701"},
    {"threading-ms", AT(threading_ms), NUMBER, "Show a tape in its drive so long before GOOD"},
    {"failed-loads", AT(failed_loads), NUMBER, "Fail the next N loads with 035300"},
    {"cleaning-ms", AT(cleaning_ms), NUMBER, "Clean a drive for so long after each unload"},
};

static bool parse_sense(const char *name, const char *text, enum scsi_sense *sense,
                        struct error *error)
{
    uint8_t code[3] = {0};
    size_t length = 0;
    if (strcmp(text, "0") != 0 && (!text_from_hex(text, code, sizeof code, &length) ||
                                   length != sizeof code || code[0] > 0x0F)) {
        return error_set(error, "%s takes a key, ASC and ASCQ in hex, such as 020403, not '%s'",
                         name, text);
    }
    *sense = sense_of(code[0], code[1], code[2]);
    return true;
}

/* FIRST or FIRST-LAST. Address 0 alone is 0-0, since 0 turns the quirk off. */
static bool parse_range(const char *name, const char *text, struct address_range *range,
                        struct error *error)
{
    char head[16];
    size_t length = strcspn(text, "-");
    text_copy(head, MIN(sizeof head, length + 1), text);
    uint64_t first = 0;
    uint64_t last = 0;
    if (!text_to_uint(head, 0, UINT16_MAX, &first) ||
        !text_to_uint(text[length] ? text + length + 1 : text, first, UINT16_MAX, &last)) {
        return error_set(error, "%s takes an address, or a range such as 1002-1005, not '%s'", name,
                         text);
    }
    bool off = strcmp(text, "0") == 0;
    *range = (struct address_range){(uint16_t)first, off ? 0 : (uint32_t)(last - first + 1)};
    return true;
}

static bool parse_value(const struct quirk *quirk, const char *text, void *field,
                        struct error *error)
{
    static const uint32_t highest[] = {
        [FLAG] = 1, [NUMBER] = UINT32_MAX, [PADDING] = PADDING_LIMIT};
    if (quirk->kind == SENSE) {
        return parse_sense(quirk->name, text ? text : "", field, error);
    }
    if (quirk->kind == RANGE) {
        return parse_range(quirk->name, text ? text : "", field, error);
    }
    uint64_t value = 1;
    if (text && !number_parse(quirk->name, text, 0, highest[quirk->kind], &value, error)) {
        return false;
    }
    if (quirk->kind == FLAG) {
        *(bool *)field = value;
    } else {
        *(uint32_t *)field = (uint32_t)value;
    }
    return true;
}

bool quirk_parse(const char *text, struct quirks *quirks, struct error *error)
{
    size_t length = strcspn(text, "=");
    for (const struct quirk *quirk = table; quirk < table + ARRAY_LENGTH(table); quirk++) {
        if (strlen(quirk->name) == length && strncmp(quirk->name, text, length) == 0) {
            return parse_value(quirk, text[length] ? text + length + 1 : NULL,
                               (char *)quirks + quirk->offset, error);
        }
    }
    return error_set(error, "there is no quirk '%s'; adtsim --help lists them", text);
}

void quirk_print_help(FILE *out)
{
    static const char *const values[] = {
        [FLAG] = "", [NUMBER] = "=N", [PADDING] = "=N", [SENSE] = "=SENSE", [RANGE] = "=RANGE"};
    for (const struct quirk *quirk = table; quirk < table + ARRAY_LENGTH(table); quirk++) {
        int width = fprintf(out, "  %s%s", quirk->name, values[quirk->kind]);
        fprintf(out, "%*s%s\n", HELP_COLUMN - width, "", quirk->help);
    }
}

const struct library_model *model_find(const char *name, struct error *error)
{
    for (const struct library_model *model = library_models; model->name; model++) {
        if (strcmp(model->name, name) == 0) {
            return model;
        }
    }
    error_set(error, "there is no model '%s'; adtsim --help lists them", name);
    return NULL;
}

void model_print_help(FILE *out)
{
    for (const struct library_model *model = library_models; model->name; model++) {
        fprintf(out, "  %-*s%s\n", HELP_COLUMN - 2, model->name, model->summary);
    }
}

#include "simulator/settings.h"

#include "base/clock.h"
#include "simulator/changer/operator.h"
#include "simulator/formats/quirk_names.h"
#include "simulator/formats/values.h"

#include <string.h>

enum flag {
    FLAG_PTY,
    FLAG_PORT,
    FLAG_LISTEN,
    FLAG_MAX_BAUD,
    FLAG_MAX_PAYLOAD,
    FLAG_ACK_OFFSET,
    FLAG_DIALECT,
    FLAG_PACE,
    FLAG_RATE_NOISE,
    FLAG_LATENCY,
    FLAG_LINE_FAULTS,
    FLAG_SEED,
    FLAG_LUN,
    FLAG_CONTROL,
    FLAG_JOURNAL,
    FLAG_BACKEND,
    FLAG_INITIATOR,
    FLAG_SLOTS, /* from here on, flags describe the simulated changer */
    FLAG_DRIVES,
    FLAG_MAIL_SLOTS,
    FLAG_TAPES,
    FLAG_CLEANING_TAPE,
    FLAG_DRIVE_ID,
    FLAG_BAY,
    FLAG_MOVE_TIME,
    FLAG_SERIAL,
    FLAG_INVENTORY,
    FLAG_POWER_ON_ATTENTION,
    FLAG_MODEL,
    FLAG_QUIRK,
    FLAG_COUNT,
};

/* A flag with a `highest` value takes a number. */
static const struct {
    const char *name;
    const char *value;
    const char *help;
    uint64_t lowest;
    uint64_t highest;
} flags[FLAG_COUNT] = {
    [FLAG_PTY] = {"--pty", "PATH", "Make a pty, and link PATH to it", 0, 0},
    [FLAG_PORT] = {"--port", "DEVICE", "Use a serial device", 0, 0},
    [FLAG_LISTEN] = {"--listen", "HOST:PORT", "Take a TCP connection; port 0 is any", 0, 0},
    [FLAG_MAX_BAUD] = {"--max-baud", "N", "The highest rate to offer", 9600, 153600},
    [FLAG_MAX_PAYLOAD] = {"--max-payload", "N", "The largest payload to offer", 270, UINT16_MAX},
    [FLAG_ACK_OFFSET] = {"--ack-offset", "N", "The widest window to offer, 1 to 3", 1, 3},
    [FLAG_DIALECT] = {"--dialect", "NAME", "2003 (the default), ratified or auto", 0, 0},
    [FLAG_PACE] = {"--pace", NULL, "Hold the line to the agreed baud rate", 0, 0},
    [FLAG_RATE_NOISE] = {"--rate-noise", NULL, "Garble a pty whose ends differ in rate", 0, 0},
    [FLAG_LATENCY] = {"--latency", "MS", "Delay each direction by MS milliseconds", 0, 60000},
    [FLAG_LINE_FAULTS] = {"--line-faults", "LIST", "Harm frames: drop=0.01,corrupt=0.01", 0, 0},
    [FLAG_SEED] = {"--seed", "N", "The seed of those faults (default 1)", 0, UINT64_MAX},
    [FLAG_LUN] = {"--lun", "N", "The changer's LUN on the link (default 0)", 0, UINT8_MAX},
    [FLAG_CONTROL] = {"--control", "SOCKET", "Take control commands on a Unix socket", 0, 0},
    [FLAG_JOURNAL] = {"--journal", "FILE", "Append a line for each request and move", 0, 0},
    [FLAG_BACKEND] = {"--backend", "CHANGER", "Serve iscsi://HOST/TARGET/LUN or /dev/sgN", 0, 0},
    [FLAG_INITIATOR] = {"--initiator", "IQN", "The name with which to log in to it", 0, 0},
    [FLAG_SLOTS] = {"--slots", "N", "Slots (default 24)", 1, SLOT_LIMIT},
    [FLAG_DRIVES] = {"--drives", "N", "Drives (default 2)", 0, DRIVE_LIMIT},
    [FLAG_MAIL_SLOTS] = {"--mailslots", "N", "Mail slots (default 2)", 0, MAIL_SLOT_LIMIT},
    [FLAG_TAPES] = {"--tapes", "N", "Tapes (default: in 3/4 of the slots)", 0, SLOT_LIMIT},
    [FLAG_CLEANING_TAPE] = {"--cleaning-tape", NULL, "Start with CLN001L1 in the last slot", 0, 0},
    [FLAG_DRIVE_ID] = {"--drive-id", "NAME", "Name a drive: 0,HPE,Ultrium+9-SCSI,SERIAL", 0, 0},
    [FLAG_BAY] = {"--bay", "N", "Take the gateway for drive N, and question it", 0, DRIVE_LIMIT},
    [FLAG_MOVE_TIME] = {"--move-time", "SECONDS", "How long a motion takes (default 0)", 0, 0},
    [FLAG_SERIAL] = {"--serial", "TEXT", "The serial number (default SIM0000001)", 0, 0},
    [FLAG_INVENTORY] = {"--inventory", "FILE", "Keep the tapes' places in FILE", 0, 0},
    [FLAG_POWER_ON_ATTENTION] = {"--power-on-attention", NULL, "Start with 06/29/00 pending", 0, 0},
    [FLAG_MODEL] = {"--model", "MODEL", "Have its addresses and quirks; see below", 0, 0},
    [FLAG_QUIRK] = {"--quirk", "QUIRK", "Misbehave as listed below; may be repeated", 0, 0},
};

void settings_print_help(FILE *out)
{
    for (enum flag flag = 0; flag < FLAG_COUNT; flag++) {
        int width =
            fprintf(out, "  %s %s", flags[flag].name, flags[flag].value ? flags[flag].value : "");
        fprintf(out, "%*s%s\n", HELP_COLUMN - width, "", flags[flag].help);
    }
}

static bool set_medium(struct settings *settings, enum adt_medium_kind kind, const char *address,
                       struct error *error)
{
    if (settings->address) {
        return error_set(error, "give only one of --pty, --port and --listen");
    }
    settings->medium = kind;
    settings->address = address;
    return true;
}

static bool set_baud(struct settings *settings, uint64_t baud, struct error *error)
{
    static const uint32_t rates[] = {9600, 19200, 38400, 57600, 76800, 115200, 153600};
    for (size_t i = 0; i < ARRAY_LENGTH(rates); i++) {
        if (rates[i] == baud) {
            settings->link.baud = rates[i];
            return true;
        }
    }
    return error_set(error, "--max-baud takes 9600, 19200, 38400, 57600, 76800, 115200 or 153600");
}

static bool set_dialect(struct settings *settings, const char *name, struct error *error)
{
    for (enum adt_dialect dialect = ADT_DIALECT_AUTO; dialect <= ADT_DIALECT_RATIFIED; dialect++) {
        if (strcmp(name, adt_dialect_name(dialect)) == 0) {
            settings->dialect = dialect;
            return true;
        }
    }
    return error_set(error, "--dialect takes 2003, ratified or auto, not '%s'", name);
}

static bool set_model(struct settings *settings, const char *name, struct error *error)
{
    const struct library_model *model = model_find(name, error);
    if (model) {
        memcpy(settings->layout.first, model->first, sizeof model->first);
        settings->changer.quirks = model->quirks;
    }
    return model;
}

static bool name_drive(struct settings *settings, const char *text, struct error *error)
{
    uint16_t number = 0;
    struct drive_identifier identifier;
    if (!drive_name_parse(text, &number, &identifier, error)) {
        return false;
    }
    settings->drive_names[number] = text;
    return true;
}

static bool apply_text(struct settings *settings, enum flag flag, const char *text,
                       struct error *error)
{
    switch (flag) {
    case FLAG_PTY:
        return set_medium(settings, ADT_MEDIUM_PTY, text, error);
    case FLAG_PORT:
        return set_medium(settings, ADT_MEDIUM_PORT, text, error);
    case FLAG_LISTEN:
        return set_medium(settings, ADT_MEDIUM_LISTEN, text, error);
    case FLAG_LINE_FAULTS:
        return line_faults_parse(text, &settings->line.faults, error);
    case FLAG_MOVE_TIME:
        return duration_parse(flags[flag].name, text, &settings->changer.move_time, error);
    case FLAG_DIALECT:
        return set_dialect(settings, text, error);
    case FLAG_MODEL:
        return set_model(settings, text, error);
    case FLAG_DRIVE_ID:
        return name_drive(settings, text, error);
    case FLAG_CLEANING_TAPE:
        settings->stock.cleaning_tape = true;
        return true;
    case FLAG_QUIRK:
        return quirk_parse(text, &settings->changer.quirks, error);
    case FLAG_SERIAL:
        settings->changer.serial = text;
        return identity_check("a serial number", text, SERIAL_LIMIT, error);
    case FLAG_PACE:
        settings->line.pace = true;
        return true;
    case FLAG_RATE_NOISE:
        settings->line.rate_noise = true;
        return true;
    case FLAG_POWER_ON_ATTENTION:
        settings->power_on_attention = true;
        return true;
    case FLAG_CONTROL:
        settings->control_path = text;
        return true;
    case FLAG_JOURNAL:
        settings->journal_path = text;
        return true;
    case FLAG_INVENTORY:
        settings->inventory_path = text;
        return true;
    case FLAG_BACKEND:
        settings->backend_url = text;
        return true;
    default:
        settings->backend_initiator = text;
        return true;
    }
}

struct parser {
    struct settings *settings;
    bool given[FLAG_COUNT];
    uint64_t numbers[FLAG_COUNT];
    char **next;
    char **end;
};

static enum flag find_flag(const char *name, size_t length)
{
    enum flag flag = 0;
    while (flag < FLAG_COUNT &&
           (strlen(flags[flag].name) != length || strncmp(flags[flag].name, name, length) != 0)) {
        flag++;
    }
    return flag;
}

/* --NAME, --NAME VALUE or --NAME=VALUE. */
static bool parse_flag(struct parser *parser, struct error *error)
{
    const char *word = *parser->next++;
    size_t length = strcspn(word, "=");
    enum flag flag = find_flag(word, length);
    if (flag == FLAG_COUNT) {
        return error_set(error, "there is no option '%.*s'", (int)length, word);
    }
    const char *text = word[length] ? word + length + 1 : "";
    if (!flags[flag].value && word[length]) {
        return error_set(error, "%s takes no value", flags[flag].name);
    }
    if (flags[flag].value && !word[length] && parser->next < parser->end) {
        text = *parser->next++;
    }
    if (flags[flag].value && !text[0]) {
        return error_set(error, "%s needs a value: %s", flags[flag].name, flags[flag].value);
    }
    if (flag == FLAG_MODEL && (parser->given[FLAG_QUIRK] || parser->given[FLAG_MODEL])) {
        return error_set(error, "give one --model, before any --quirk that is to change it");
    }
    parser->given[flag] = true;
    if (flags[flag].highest > 0) {
        return number_parse(flags[flag].name, text, flags[flag].lowest, flags[flag].highest,
                            &parser->numbers[flag], error);
    }
    return apply_text(parser->settings, flag, text, error);
}

static bool apply_numbers(const struct parser *parser, struct error *error)
{
    struct settings *settings = parser->settings;
    const uint64_t *numbers = parser->numbers;
    uint64_t slots = numbers[FLAG_SLOTS];
    uint64_t tapes = parser->given[FLAG_TAPES] ? numbers[FLAG_TAPES] : slots * 3 / 4;
    if (tapes > slots) {
        return error_set(error, "--tapes cannot be more than --slots");
    }
    settings->stock.tapes = (uint16_t)tapes;
    settings->layout.count[ELEMENT_SLOT] = (uint16_t)slots;
    settings->layout.count[ELEMENT_DRIVE] = (uint16_t)numbers[FLAG_DRIVES];
    settings->layout.count[ELEMENT_MAIL_SLOT] = (uint16_t)numbers[FLAG_MAIL_SLOTS];
    if (!layout_is_valid(&settings->layout)) {
        return error_set(error, "this model's addresses leave no room for so many elements");
    }
    for (uint64_t number = numbers[FLAG_DRIVES]; number < DRIVE_LIMIT; number++) {
        if (settings->drive_names[number]) {
            return error_set(error, "--drive-id %s names no drive; they are numbered from 0",
                             settings->drive_names[number]);
        }
    }
    settings->changer.has_bay = parser->given[FLAG_BAY];
    settings->changer.bay = (uint16_t)numbers[FLAG_BAY];
    if (parser->given[FLAG_BAY] && numbers[FLAG_BAY] >= numbers[FLAG_DRIVES]) {
        return error_set(error, "--bay names no drive; they are numbered from 0");
    }
    settings->changer.lun = (uint8_t)numbers[FLAG_LUN];
    settings->link.payload_limit = (uint16_t)numbers[FLAG_MAX_PAYLOAD];
    settings->link.ack_offset = (uint8_t)numbers[FLAG_ACK_OFFSET];
    settings->line.latency = numbers[FLAG_LATENCY] * MILLISECOND;
    settings->line.seed = numbers[FLAG_SEED];
    return !parser->given[FLAG_MAX_BAUD] || set_baud(settings, numbers[FLAG_MAX_BAUD], error);
}

bool settings_parse(int count, char **arguments, struct settings *settings, struct error *error)
{
    *settings = (struct settings){.dialect = ADT_DIALECT_2003,
                                  .layout = layout_of(0, 0, 0),
                                  .backend_initiator = "iqn.2026-12.local.adtgw:adtsim"};
    struct parser parser = {
        .settings = settings,
        .numbers = {[FLAG_SLOTS] = 24, [FLAG_DRIVES] = 2, [FLAG_MAIL_SLOTS] = 2, [FLAG_SEED] = 1},
        .next = arguments,
        .end = arguments + count,
    };
    while (parser.next < parser.end) {
        if (!parse_flag(&parser, error)) {
            return false;
        }
    }
    if (!settings->address) {
        return error_set(error, "say where the link is, with --pty, --port or --listen");
    }
    for (enum flag flag = FLAG_SLOTS; settings->backend_url && flag < FLAG_COUNT; flag++) {
        if (parser.given[flag]) {
            return error_set(error, "%s describes the simulated changer, which --backend replaces",
                             flags[flag].name);
        }
    }
    return apply_numbers(&parser, error);
}

#include "tests/unit/adc/drive.h"

#include "backends/adt/adc_drive.h"
#include "base/text.h"

#include <stdio.h>
#include <string.h>

enum {
    TEXT_SIZE = 4 * ADC_PARAMETER_LIMIT
};

struct fixture fixture;

static void on_choice(void *context, const struct backend_choice *choice)
{
    (void)context;
    fixture.choices++;
    fixture.choice = *choice;
}

static struct config *parse(const char *lines)
{
    char text[512];
    snprintf(text, sizeof text, "[library main]\nport = /dev/ttyS0\n%s\n", lines);
    struct error error;
    struct config *config = config_parse("test.conf", text, strlen(text), &error);
    if (!config) {
        fail_msg("%s", error.text);
    }
    return config;
}

void start(enum adt_dialect dialect, const char *lines)
{
    fixture = (struct fixture){.config = parse(lines), .backend.events.chose = on_choice};
    fixture.port = adt_port_new(ADT_ROLE_GATEWAY, (struct adt_parameters){0});
    adt_port_set_dialect(fixture.port, dialect);
    adc_init(&fixture.server, &fixture.backend, fixture.port, fixture.config->libraries);
}

void reload(const char *lines)
{
    struct config *config = parse(lines);
    adc_configure(&fixture.server, config->libraries);
    config_free(fixture.config);
    fixture.config = config;
}

int finish(void **state)
{
    (void)state;
    adc_free(&fixture.server);
    adt_port_free(fixture.port);
    config_free(fixture.config);
    return 0;
}

const char *without_spaces(const char *hex)
{
    static char text[TEXT_SIZE];
    size_t length = 0;
    for (; *hex; hex++) {
        text[length] = *hex;
        length += *hex != ' ';
    }
    text[length] = '\0';
    return text;
}

const char *ask(uint16_t lun, const char *cdb, const char *data_out)
{
    static char text[TEXT_SIZE];
    struct adt_command command = {.lun = lun};
    uint8_t parameters[ADC_PARAMETER_LIMIT];
    uint8_t answer[ADC_PARAMETER_LIMIT];
    size_t length = 0;
    assert_true(text_from_hex(without_spaces(cdb), command.cdb, sizeof command.cdb, &length));
    assert_true(text_from_hex(without_spaces(data_out), parameters, sizeof parameters, &length));
    assert_int_equal(adc_parameter_length(&fixture.server.drive, &command), length);

    struct writer out = writer_of(answer, sizeof answer);
    struct adc_call call = {
        .drive = &fixture.server.drive, .parameters = reader_of(parameters, length), .out = &out};
    struct scsi_outcome outcome = adc_execute(&call, &command);
    text_to_hex(text, sizeof text, answer, writer_stored(&out));
    if (outcome.status != STATUS_GOOD) {
        snprintf(text, sizeof text, "%02X/%02X/%02X", sense_key(outcome.sense),
                 sense_asc(outcome.sense), sense_ascq(outcome.sense));
    }
    return text;
}

const char *sense_page(uint8_t control, uint8_t subpage)
{
    char cdb[32];
    snprintf(cdb, sizeof cdb, "5a08%02x%02x0000000400", control | 0x0E, subpage);
    const char *answer = ask(0, cdb, "");
    return strchr(answer, '/') ? answer : answer + 16;
}

const char *select_pages(const char *pages)
{
    char cdb[40];
    char list[TEXT_SIZE];
    snprintf(cdb, sizeof cdb, "55100000000000%04zx", 8 + strlen(without_spaces(pages)) / 2);
    snprintf(list, sizeof list, "0000000000000000%s", pages);
    return ask(0, cdb, list);
}

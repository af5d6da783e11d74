/* Whatever a library asks of the drive, it cannot choose passthrough in the ratified dialect, undo
 * a locked mode, or leave a serial number that might be another drive's.
 *
 * The input is a byte of settings, and then commands: a LUN (1), a CDB (16), and its data-out. */
#include "backends/adt/adc_drive.h"
#include "base/log.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

static void on_choice(void *context, const struct backend_choice *choice)
{
    const struct adc_drive *drive = context;
    bool locked = drive->settings->mode_locked;
    if (((locked || adc_drive_is_ratified(drive)) && choice->mode != MODE_HOSTED) ||
        (locked && !choice->enabled)) {
        abort();
    }
}

static void run(struct adc_drive *drive, struct reader *in)
{
    struct adt_command command = {.lun = read_u8(in) % 3};
    for (size_t i = 0; i < SCSI_CDB_SIZE; i++) {
        command.cdb[i] = read_u8(in);
    }
    uint8_t answer[ADC_PARAMETER_LIMIT];
    struct writer out = writer_of(answer, sizeof answer);
    struct adc_call call = {.drive = drive, .out = &out};
    call.parameters = read_part(in, adc_parameter_length(drive, &command));
    adc_execute(&call, &command);
    if (out.length > sizeof answer ||
        strlen(adc_drive_current_serial(drive)) < ADC_SERIAL_SHORTEST) {
        abort();
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    log_set_level(LOG_LEVEL_SILENT);
    struct reader in = reader_of(data, size);
    uint8_t choices = read_u8(&in);
    const struct config_library settings = {
        .name = "main", .enabled = true, .mode_locked = choices & 2, .bay_drive.tape_lun = 1};
    struct adt_port *port = adt_port_new(ADT_ROLE_GATEWAY, (struct adt_parameters){0});
    adt_port_set_dialect(port, choices & 1 ? ADT_DIALECT_RATIFIED : ADT_DIALECT_2003);
    struct adc_drive drive = {.port = port};
    struct backend backend = {.events.chose = on_choice, .context = &drive};
    drive.backend = &backend;
    adc_drive_configure(&drive, &settings);
    while (in.left > 0) {
        run(&drive, &in);
    }
    buffer_free(&drive.attributes);
    adt_port_free(port);
    return 0;
}

/* The real bridge, between hosts that send any CDB and parameter list and a library that lies.
 *
 * The input is a byte of settings, the 2-byte length of a script, that script, and then the lies.
 */
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/gateway/hostile_library.h"
#include "tests/fuzz/gateway/rig.h"

enum setting {
    SETTING_PASSTHROUGH = 0x01,
    SETTING_DISABLED = 0x02,
    SETTING_INVENTORY_CACHE = 0x04,
    SETTING_MODE_LOCKED = 0x08,
    SETTING_LIO = 0x10,
};

enum step {
    STEP_COMMAND,  /* host, buffer size (2), and chunks of CDB and data-out; then a short wait */
    STEP_QUEUE,    /* the same, with no wait */
    STEP_FUNCTION, /* host, function, and which command */
    STEP_LOG_OUT,  /* host */
    STEP_WAIT,     /* tenths of a second */
    STEP_RELOAD,   /* settings */
    STEP_ADC,      /* LUN, and chunks of CDB and data-out */
    STEP_AER,      /* chunks of mode and VPD pages */
    STEP_REPORT,
    STEP_COUNT,
};

enum {
    STEP_LIMIT = 100
};

static void apply_settings(struct settings *settings, uint8_t bits)
{
    settings->mode = bits & SETTING_PASSTHROUGH ? MODE_PASSTHROUGH : MODE_HOSTED;
    settings->enabled = !(bits & SETTING_DISABLED);
    settings->inventory_cache = bits & SETTING_INVENTORY_CACHE;
    settings->mode_locked = bits & SETTING_MODE_LOCKED;
    settings->lio = bits & SETTING_LIO;
}

static size_t read_host(struct reader *script)
{
    return read_u8(script) % HOST_COUNT;
}

static void read_cdb(struct reader *script, uint8_t cdb[SCSI_CDB_SIZE])
{
    struct reader chunk = read_chunk(script);
    struct writer out = writer_of(cdb, SCSI_CDB_SIZE);
    write_bytes(&out, chunk.data, chunk.left);
}

static void submit(struct rig *rig, struct reader *script)
{
    size_t host = read_host(script);
    struct nexus_command command = {.data_in_size = read_u16(script)};
    read_cdb(script, command.cdb);
    struct reader data = read_chunk(script);
    command.data_out = data.data;
    command.data_out_length = (uint32_t)data.left;
    rig_submit(rig, host, command);
}

static void manage(struct rig *rig, struct reader *script)
{
    size_t host = read_host(script);
    struct nexus_function function = {.function = read_u8(script) % (TMF_TARGET_RESET + 1),
                                      .sender_is_told = rig->world.settings.lio};
    function.subject = &rig->commands[read_u8(script) % RIG_COMMAND_LIMIT];
    nexus_manage(rig_session(rig, host), &function);
}

static void send_adc_command(struct adt_port *port, struct reader *script)
{
    struct adt_command command = {.lun = read_u8(script), .allocation_length = UINT8_MAX};
    read_cdb(script, command.cdb);
    struct reader data = read_chunk(script);
    adt_send_command(port, &command,
                     &(struct adt_transfer){data.data, (uint32_t)data.left, UINT8_MAX}, NULL);
}

static void send_aer(struct adt_port *port, struct reader *script)
{
    struct reader mode = read_chunk(script);
    struct reader vpd = read_chunk(script);
    struct adt_aer aer = {.mode = {mode.data, (uint8_t)mode.left},
                          .vpd = {vpd.data, (uint8_t)vpd.left}};
    adt_send_aer(port, &aer, NULL);
}

static void take_step(struct rig *rig, struct reader *script)
{
    struct world *world = &rig->world;
    struct adt_port *library_port = world->line.ends[ADT_ROLE_LIBRARY].port;
    switch (read_u8(script) % STEP_COUNT) {
    case STEP_COMMAND:
        submit(rig, script);
        world_run_for(world, 100 * MILLISECOND);
        break;
    case STEP_QUEUE:
        submit(rig, script);
        break;
    case STEP_FUNCTION:
        manage(rig, script);
        break;
    case STEP_LOG_OUT:
        rig_log_out(rig, read_host(script));
        break;
    case STEP_WAIT:
        world_run_for(world, 100 * MILLISECOND * read_u8(script));
        break;
    case STEP_RELOAD:
        apply_settings(&world->settings, read_u8(script));
        world_reload(world);
        break;
    case STEP_ADC:
        send_adc_command(library_port, script);
        break;
    case STEP_AER:
        send_aer(library_port, script);
        break;
    default:
        rig_check_reports(rig);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct rig rig;
    struct hostile_library library = {&rig.world, reader_of(data, size)};
    rig_init(&rig);
    apply_settings(&rig.world.settings, read_u8(&library.lies));
    size_t length = read_u16(&library.lies);
    struct reader script = read_part(&library.lies, MIN(length, library.lies.left));

    hostile_library_start(&library);
    world_start_gateway(&rig.world);
    world_run_for(&rig.world, SECOND);
    for (int steps = 0; script.left > 0 && steps < STEP_LIMIT; steps++) {
        take_step(&rig, &script);
    }
    rig_finish(&rig);
    return 0;
}

/* adtsim: a tape library at the far end of an ADT link. This file runs its parts on one event loop.
 */
#include "base/clock.h"
#include "base/log.h"
#include "simulator/backend/relay.h"
#include "simulator/changer/operator.h"
#include "simulator/control/socket.h"
#include "simulator/formats/inventory_file.h"
#include "simulator/formats/journal.h"
#include "simulator/formats/quirk_names.h"
#include "simulator/formats/values.h"
#include "simulator/settings.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    EXIT_USAGE = 2
};

static const int stop_signals[] = {SIGINT, SIGTERM};

struct simulator {
    const struct settings *settings;
    uv_loop_t loop;
    uv_signal_t signals[ARRAY_LENGTH(stop_signals)];
    uv_timer_t robot_timer;
    FILE *journal;
    struct inventory inventory;
    struct control_target parts;
    struct relay *relay;
    struct adt_driver *driver;
    struct control_server *control;
};

static uint64_t read_clock(void *context)
{
    (void)context;
    return clock_now();
}

static void schedule_robot(void *context);

static void on_robot_timer(uv_timer_t *timer)
{
    struct simulator *simulator = timer->data;
    changer_tick(simulator->parts.changer);
    schedule_robot(simulator);
}

static void schedule_robot(void *context)
{
    struct simulator *simulator = context;
    uint64_t deadline = changer_deadline(simulator->parts.changer);
    if (deadline != TIME_NEVER) {
        uv_update_time(&simulator->loop);
        uv_timer_start(&simulator->robot_timer, on_robot_timer,
                       clock_milliseconds_until(deadline, clock_now()), 0);
    }
}

/* If the file cannot be written, stop: the answer would report a move that the next start forgets.
 */
static void save_inventory(void *context)
{
    const struct simulator *simulator = context;
    struct error error;
    if (!inventory_save(&simulator->inventory, simulator->settings->inventory_path, &error)) {
        log_error("%s; stopping, with the last change undone", error.text);
        _exit(EXIT_FAILURE);
    }
}

static bool start_changer(struct simulator *simulator, struct error *error)
{
    const struct settings *settings = simulator->settings;
    simulator->inventory = inventory_new(settings->layout);
    if (!settings->inventory_path) {
        inventory_fill(&simulator->inventory, settings->stock);
    } else if (!inventory_load(&simulator->inventory, settings->inventory_path, settings->stock,
                               error)) {
        return false;
    }
    struct changer_options options = settings->changer;
    options.observer = journal_observer(simulator->journal);
    options.now = read_clock;
    options.wake = schedule_robot;
    options.inventory_changed = settings->inventory_path ? save_inventory : NULL;
    options.context = simulator;
    simulator->parts.inventory = &simulator->inventory;
    simulator->parts.changer = changer_new(simulator->parts.port, &simulator->inventory, &options);
    if (settings->power_on_attention) {
        changer_raise_attention(simulator->parts.changer, SENSE_POWER_ON_OR_RESET);
    }
    for (size_t i = 0; i < DRIVE_LIMIT; i++) {
        if (settings->drive_names[i] &&
            !drive_name_apply(simulator->parts.changer, settings->drive_names[i], error)) {
            return false;
        }
    }
    return true;
}

static bool start_backend(struct simulator *simulator, struct error *error)
{
    struct relay_options options = {
        .loop = &simulator->loop,
        .address = simulator->settings->backend_url,
        .initiator = simulator->settings->backend_initiator,
        .lun = simulator->settings->changer.lun,
        .observer = journal_observer(simulator->journal),
    };
    simulator->relay = relay_new(simulator->parts.port, &options, error);
    return simulator->relay;
}

static void reboot_link(void *context)
{
    struct simulator *simulator = context;
    adt_driver_reboot(simulator->driver);
}

static bool start(struct simulator *simulator, struct error *error)
{
    const struct settings *settings = simulator->settings;
    simulator->parts = (struct control_target){
        .port = adt_port_new(ADT_ROLE_LIBRARY, settings->link),
        .shaper = line_shaper_new(&settings->line),
        .reboot_link = reboot_link,
        .context = simulator,
    };
    adt_port_set_dialect(simulator->parts.port, settings->dialect);
    if (settings->control_path) {
        simulator->control =
            control_server_new(&simulator->loop, settings->control_path, &simulator->parts, error);
        if (!simulator->control) {
            return false;
        }
    }
    if (settings->journal_path) {
        simulator->journal = journal_open(settings->journal_path, error);
        if (!simulator->journal) {
            return false;
        }
    }
    if (!(settings->backend_url ? start_backend : start_changer)(simulator, error)) {
        return false;
    }
    struct adt_driver_options options = {
        .kind = settings->medium,
        .address = settings->address,
        .label = "link",
        .filter = &line_shaper_filter,
        .filter_context = simulator->parts.shaper,
    };
    simulator->driver = adt_driver_new(&simulator->loop, simulator->parts.port, &options, error);
    return simulator->driver;
}

static void stop(struct simulator *simulator)
{
    if (simulator->driver) {
        adt_driver_free(simulator->driver);
    }
    if (simulator->parts.changer) {
        changer_free(simulator->parts.changer);
    }
    if (simulator->relay) {
        relay_free(simulator->relay);
    }
    if (simulator->control) {
        control_server_free(simulator->control);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(stop_signals); i++) {
        uv_close((uv_handle_t *)&simulator->signals[i], NULL);
    }
    uv_close((uv_handle_t *)&simulator->robot_timer, NULL);
    uv_run(&simulator->loop, UV_RUN_DEFAULT);
    uv_loop_close(&simulator->loop);
    if (simulator->journal) {
        fclose(simulator->journal);
    }
    line_shaper_free(simulator->parts.shaper);
    adt_port_free(simulator->parts.port);
    inventory_free(&simulator->inventory);
}

static void on_signal(uv_signal_t *handle, int number)
{
    (void)number;
    uv_stop(handle->loop);
}

/* Serves until SIGINT or SIGTERM. False if it could not start. */
static bool simulator_run(const struct settings *settings, struct error *error)
{
    struct simulator simulator = {.settings = settings};
    int status = uv_loop_init(&simulator.loop);
    if (status != 0) {
        return error_set(error, "cannot make an event loop: %s", uv_strerror(status));
    }
    signal(SIGPIPE, SIG_IGN);
    for (size_t i = 0; i < ARRAY_LENGTH(stop_signals); i++) {
        uv_signal_init(&simulator.loop, &simulator.signals[i]);
        uv_signal_start(&simulator.signals[i], on_signal, stop_signals[i]);
    }
    uv_timer_init(&simulator.loop, &simulator.robot_timer);
    simulator.robot_timer.data = &simulator;

    bool started = start(&simulator, error);
    if (started) {
        log_info("ready on %s", adt_driver_address(simulator.driver));
        uv_run(&simulator.loop, UV_RUN_DEFAULT);
    }
    stop(&simulator);
    return started;
}

static void print_help(void)
{
    puts("Usage: adtsim (--pty PATH | --port DEVICE | --listen HOST:PORT) [OPTION...]\n"
         "       adtsim ctl SOCKET COMMAND [ARGUMENT...]\n"
         "       adtsim --help | --version\n"
         "\n"
         "Plays a tape library on an ADT link, until SIGINT or SIGTERM. With no model, the\n"
         "picker's address is 1; mail slots start at 10, drives at 500 and slots at 1000.\n"
         "\n"
         "Options:");
    settings_print_help(stdout);
    puts("\nQuirks:");
    quirk_print_help(stdout);
    puts("\nModels, each our reading of a manual, and none compared with the machine:");
    model_print_help(stdout);
    puts("\nCommands for an adtsim that runs with --control SOCKET:");
    control_print_help(stdout);
    puts("\nExit status: 0 for success, 1 for a failure, 2 for a wrong command line.");
}

static int fail(int status, const char *reason)
{
    fprintf(stderr, "adtsim: %s\n%s", reason, status == EXIT_USAGE ? "See adtsim --help.\n" : "");
    return status;
}

static int control(int count, char **words)
{
    if (count < 2) {
        return fail(EXIT_USAGE, "ctl needs a socket and a command");
    }
    struct buffer line = {0};
    for (int i = 1; i < count; i++) {
        buffer_format(&line, "%s ", words[i]);
    }
    struct buffer output = {0};
    struct error error;
    bool succeeded = control_request(words[0], (char *)line.data, &output, &error);
    if (output.length > 0) {
        puts((char *)output.data);
    }
    buffer_free(&output);
    buffer_free(&line);
    return succeeded ? EXIT_SUCCESS : fail(EXIT_FAILURE, error.text);
}

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) {
            print_help();
            return EXIT_SUCCESS;
        }
        if (strcmp(argv[i], "--version") == 0) {
            puts("adtsim " ADTGW_VERSION);
            return EXIT_SUCCESS;
        }
    }
    if (argc > 1 && strcmp(argv[1], "ctl") == 0) {
        return control(argc - 2, argv + 2);
    }
    struct settings settings;
    struct error error;
    if (!settings_parse(argc - 1, argv + 1, &settings, &error)) {
        return fail(EXIT_USAGE, error.text);
    }
    return simulator_run(&settings, &error) ? EXIT_SUCCESS : fail(EXIT_FAILURE, error.text);
}

/* adtgw demo */
#include "base/alloc.h"
#include "base/clock.h"
#include "gateway/cli/changer_options.h"
#include "gateway/cli/demo_rig.h"
#include "gateway/client/report.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define ANSWER_LIMIT (60 * SECOND)

static bool show_inventory(struct client *client)
{
    struct client_inventory inventory = {0};
    bool read = client_inventory_read(client, &inventory);
    if (read) {
        client_print_inventory(client, &inventory);
    }
    client_inventory_free(&inventory);
    return read;
}

/* Loads a tape, and reads the inventory to see that it arrived. */
static bool show_move(struct client *client)
{
    const struct client_place slot = {.type = ELEMENT_SLOT, .number = 1};
    const struct client_place drive = {.type = ELEMENT_DRIVE, .number = 0};
    struct client_move move = client_move(client, &slot, &drive);
    if (move.result != CLIENT_GOOD) {
        return false;
    }
    client_print_move(&move);
    struct client_inventory after = {0};
    const struct client_element *tape =
        client_inventory_read(client, &after)
            ? client_inventory_find(&after, move.barcode, &client->error)
            : NULL;
    bool arrived = tape && (tape->address == move.destination.address ||
                            error_set(&client->error, "%s did not reach drive:0", move.barcode));
    if (arrived) {
        printf("The library now reports %s in drive:0.\n", tape->barcode);
    }
    client_inventory_free(&after);
    return arrived;
}

static bool act_as_host(const struct demo_rig *rig, const char *url, struct error *error)
{
    const struct client_login login = {.url = url,
                                       .initiator = CLIENT_DEFAULT_INITIATOR,
                                       .timeout = ANSWER_LIMIT,
                                       .interrupt = rig->interrupt};
    struct client client = {0};
    printf("\n$ adtgw inventory %s\n", url);
    bool done = client_open(&client, &login) && show_inventory(&client);
    if (done) {
        printf("\n$ adtgw move %s slot:1 drive:0\n", url);
        done = show_move(&client);
    }
    client_close(&client);
    *error = client.error;
    return done;
}

static void show_how_to_connect(const struct demo_rig *rig, const char *url)
{
    const char *adtgw = program_invocation_name;
    printf("\nThe library is being served. Open http://%s/ or, in another terminal, try:\n\n",
           rig->page);
    printf("  %s move %s drive:0 slot:1\n", adtgw, url);
    printf("  %s status -c %s\n", adtgw, rig->config_file);
    printf("  %s trace -c %s\n", adtgw, rig->config_file);
    printf("  iscsi-ls -s iscsi://%s\n", rig->portal);
    printf("  sudo iscsiadm -m discovery -t sendtargets -p %s --login\n", rig->portal);
    printf("\nPress Ctrl-C to stop.\n");
}

static bool run_demo(struct demo_rig *rig, bool once, struct error *error)
{
    printf("Starting a simulated library and a gateway in %s mode, joined by a pty.\n",
           config_mode_name(rig->mode));
    if (!demo_rig_start(rig, error)) {
        return false;
    }
    printf("The ADT link is up at %u baud. Logging in over iSCSI, as a host would.\n", rig->baud);
    char *url = alloc_format("iscsi://%s/" DEMO_TARGET "/0", rig->portal);
    bool done = act_as_host(rig, url, error);
    if (done && !once) {
        show_how_to_connect(rig, url);
        while (demo_rig_pause(rig, error)) {
        }
        done = *rig->interrupt != 0;
    }
    free(url);
    return done;
}

static bool parse_mode(const char *text, enum config_mode *mode)
{
    bool hosted = strcasecmp(text, "hosted") == 0 || strcasecmp(text, "hbm") == 0;
    *mode = hosted ? MODE_HOSTED : MODE_PASSTHROUGH;
    return hosted || strcasecmp(text, "passthrough") == 0 || strcasecmp(text, "pbm") == 0;
}

int cli_demo(int argc, char **argv)
{
    bool once = false;
    const char *mode = config_mode_name(MODE_HOSTED);
    const struct cli_option options[] = {
        {"once", 0, NULL, "Exit after the move", .flag = &once},
        {"mode", 0, "MODE", "hosted (the default) or passthrough", .value = &mode},
    };
    const struct cli_usage usage = {
        .description =
            "Starts a simulated 24-slot library and a gateway, logs in over iSCSI, shows the\n"
            "inventory and moves a tape. It then serves the library and the status page on\n"
            "loopback until Ctrl-C, on ports 3260 and 9260 if they are free. It needs no root\n"
            "and no hardware, and leaves nothing behind.\n",
        .notes = "Exit codes: 0 done, 1 failed, 2 wrong command line.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    cli_parse(&usage, argc, argv);
    struct demo_rig rig = {.usual_ports = !once};
    if (!parse_mode(mode, &rig.mode)) {
        return cli_fail(CLI_USAGE, "--mode takes hosted or passthrough, not '%s'", mode);
    }
    setlinebuf(stdout);
    rig.interrupt = cli_catch_interrupts();
    struct error error;
    bool done = run_demo(&rig, once, &error);
    if (!done && !*rig.interrupt) {
        demo_rig_show_log(&rig);
    }
    demo_rig_stop(&rig);
    return done ? CLI_DONE : cli_fail(CLI_FAILED, "%s", error.text);
}

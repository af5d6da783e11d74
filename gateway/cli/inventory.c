/* adtgw inventory */
#include "gateway/cli/changer_options.h"
#include "gateway/client/report.h"

static const struct cli_usage usage = {
    .operands = "[URL]",
    .most_operands = 1,
    .description = "Lists a library's drives, slots and mail slots, with the barcode of each tape\n"
                   "and any unusual condition. Numbers are those of mtx: drives count from 0 and\n"
                   "slots from 1.\n",
    .notes = CLI_URL_NOTES
    "\nExamples:\n"
    "  sudo adtgw inventory\n"
    "  adtgw inventory iscsi://127.0.0.1/iqn.2026-12.local.adtgw:main/0\n"
    "\nExit codes: 0 done, 1 the library failed or refused, 2 wrong command line,\n"
    "3 no gateway, no connection or no login.\n",
};

static void show_warnings(const struct client_inventory *inventory)
{
    json_t *warnings = client_inventory_warnings(inventory);
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        cli_fail(CLI_DONE, "warning: %s", json_string_value(json_array_get(warnings, i)));
    }
    json_decref(warnings);
}

int cli_inventory(int argc, char **argv)
{
    struct changer_options options;
    if (!cli_parse_changer_options(usage, argc, argv, &options)) {
        return CLI_USAGE;
    }
    struct client client = {0};
    struct client_inventory inventory = {0};
    bool read =
        cli_open_client(&client, &options, false) && client_inventory_read(&client, &inventory);
    int code = read ? CLI_DONE : cli_client_failed(&client);
    client_close(&client);
    /* The session is over, so Ctrl-C and a closed pipe can have their default effect on a long
     * listing. */
    signal(SIGINT, SIG_DFL);
    signal(SIGPIPE, SIG_DFL);
    if (read) {
        show_warnings(&inventory);
    }
    if (options.json) {
        cli_print_report(read ? client_inventory_json(&client, &inventory)
                              : client_failure_json(&client));
    } else if (read) {
        client_print_inventory(&client, &inventory);
    }
    client_inventory_free(&inventory);
    return code;
}

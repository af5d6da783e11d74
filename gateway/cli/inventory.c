/* adtgw inventory */
#include "gateway/cli/changer_options.h"
#include "gateway/client/report.h"

static const struct cli_usage usage = {
    .operands = "URL",
    .fewest_operands = 1,
    .most_operands = 1,
    .description =
        "Logs in to a medium changer over iSCSI and lists its drives, slots and mail\n"
        "slots, with the barcode of each tape. As in mtx, drives count from 0 and slots\n"
        "from 1.\n",
    .notes = CLI_URL_NOTES
    "\nExample:\n"
    "  adtgw inventory iscsi://127.0.0.1/iqn.2026-12.local.adtgw:main/0\n"
    "\nExit codes: 0 done, 1 the library failed or refused, 2 wrong command line,\n"
    "3 no connection or no login.\n",
};

int cli_inventory(int argc, char **argv)
{
    struct changer_options options;
    if (!cli_parse_changer_options(usage, argc, argv, &options)) {
        return CLI_USAGE;
    }
    struct client client = {0};
    struct client_inventory inventory = {0};
    bool read = client_open(&client, &options.login) && client_inventory_read(&client, &inventory);
    int code = read ? CLI_DONE : cli_client_failed(&client);
    client_close(&client);
    /* With the session over, Ctrl-C and a closed pipe may end a long listing as they end any. */
    signal(SIGINT, SIG_DFL);
    signal(SIGPIPE, SIG_DFL);
    if (options.json) {
        cli_print_report(read ? client_inventory_json(&client, &inventory)
                              : client_failure_json(&client));
    } else if (read) {
        client_print_inventory(&client, &inventory);
    }
    client_inventory_free(&inventory);
    return code;
}

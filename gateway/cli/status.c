/* adtgw status */
#include "gateway/cli/cli.h"
#include "gateway/daemon/control_client.h"

#include <stdio.h>

int cli_status(int argc, char **argv)
{
    const char *path = NULL;
    bool json = false;
    const struct cli_option options[] = {
        cli_config_option(&path),
        {"json", .help = "Show everything, as JSON", .flag = &json},
    };
    const struct cli_usage usage = {
        .description =
            "Shows each library of the running gateway: its link, mode, hosts, reservation,\n"
            "caches and commands in flight. It sends nothing to the library.\n",
        .notes = "Exit codes: 0 shown, even with a link down; 1 refused; 2 the config file is\n"
                 "wrong; 3 no gateway runs.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    cli_parse(&usage, argc, argv);
    char socket[CONFIG_PATH_SIZE];
    if (!cli_find_socket(path, socket)) {
        return CLI_USAGE;
    }
    json_t *status = NULL;
    struct error error;
    enum control_outcome outcome = control_status(socket, &status, &error);
    if (outcome == CONTROL_DONE && json) {
        json_dumpf(status, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(12));
        putchar('\n');
    } else if (outcome == CONTROL_DONE) {
        status_print(status);
    }
    json_decref(status);
    return cli_control_exit(outcome, &error);
}

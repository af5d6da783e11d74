/* adtgw serve */
#include "gateway/cli/cli.h"
#include "gateway/daemon/daemon.h"

int cli_serve(int argc, char **argv)
{
    const char *path = NULL;
    const struct cli_option options[] = {cli_config_option(&path)};
    const struct cli_usage usage = {
        .description =
            "Runs the gateway in the foreground, and logs to standard error. SIGHUP reloads\n"
            "the config file. SIGTERM and SIGINT end open commands with an error, and stop.\n",
        .notes =
            "Exit codes: 0 stopped by a signal; 1 could not start; 2 the config file is wrong.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    cli_parse(&usage, argc, argv);
    struct error error;
    enum daemon_outcome outcome = daemon_run(path, &error);
    if (outcome == DAEMON_DONE) {
        return CLI_DONE;
    }
    return cli_fail(outcome == DAEMON_BAD_CONFIG ? CLI_USAGE : CLI_FAILED, "%s", error.text);
}

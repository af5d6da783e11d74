/* adtgw check */
#include "gateway/cli/cli.h"

#include <stdio.h>

int cli_check(int argc, char **argv)
{
    const char *path = NULL;
    bool quiet = false;
    const struct cli_option options[] = {
        cli_config_option(&path),
        {"quiet", 'q', .help = "Show only errors and warnings", .flag = &quiet},
    };
    const struct cli_usage usage = {
        .description =
            "Checks the config file, and shows the settings that it gives, with their\n"
            "defaults and without secrets. It touches neither the library nor a running\n"
            "gateway; 'adtgw doctor' does that.\n",
        .notes = "Exit codes: 0 the file is good, even with warnings; 2 it is wrong.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    cli_parse(&usage, argc, argv);
    struct error error;
    struct config *config = cli_load_strictly(path, &error);
    if (!config) {
        return cli_fail(CLI_USAGE, "%s", error.text);
    }
    if (!quiet) {
        struct buffer settings = {0};
        config_show(config, &settings);
        printf("# The config file is good. It gives these settings.\n\n%s",
               (const char *)settings.data);
        fflush(stdout);
        buffer_free(&settings);
    }
    cli_show_warnings(config);
    config_free(config);
    return CLI_DONE;
}

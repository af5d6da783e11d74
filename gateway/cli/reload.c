/* adtgw reload */
#include "gateway/cli/cli.h"
#include "gateway/daemon/control_client.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* The gateway reloads its own file, so success would mislead an admin who has edited another. */
static enum control_outcome check_same_file(const char *socket, const char *path,
                                            struct error *error)
{
    json_t *status = NULL;
    enum control_outcome outcome = control_status(socket, &status, error);
    const char *theirs = json_string_value(json_object_get(status, "config_file"));
    struct stat own_file;
    struct stat their_file;
    if (theirs && stat(path, &own_file) == 0 && stat(theirs, &their_file) == 0 &&
        (own_file.st_dev != their_file.st_dev || own_file.st_ino != their_file.st_ino)) {
        error_set(error, "the gateway on %s follows %s, not %s; edit and name that file", socket,
                  theirs, path);
        outcome = CONTROL_FAILED;
    }
    json_decref(status);
    return outcome;
}

int cli_reload(int argc, char **argv)
{
    const char *path = NULL;
    const struct cli_option options[] = {cli_config_option(&path)};
    const struct cli_usage usage = {
        .description =
            "Makes the running gateway read its config file again, and returns once the\n"
            "change is in force. A file with any fault is refused whole.\n",
        .notes =
            "Exit codes: 0 in force; 1 refused; 2 the config file is wrong; 3 no gateway runs.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    cli_parse(&usage, argc, argv);
    struct error error;
    struct config *config = cli_load_strictly(path, &error);
    if (!config) {
        return cli_fail(CLI_USAGE, "reload refused, so the earlier settings stay: %s", error.text);
    }
    enum control_outcome outcome = check_same_file(config->control_socket, path, &error);
    if (outcome == CONTROL_DONE) {
        outcome = control_reload(config->control_socket, &error);
    }
    if (outcome == CONTROL_DONE) {
        cli_show_warnings(config);
        puts("The new settings are in force.");
    }
    config_free(config);
    if (outcome == CONTROL_NO_DAEMON) {
        return cli_fail(CLI_UNREACHABLE, "%s. If you changed control_socket, that needs a restart",
                        error.text);
    }
    return cli_control_exit(outcome, &error);
}

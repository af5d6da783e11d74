/* adtgw lio */
#include "gateway/cli/cli.h"
#include "handlers/lio/apply.h"
#include "handlers/lio/machine.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <systemd/sd-daemon.h>

struct lio_options {
    bool once;
    bool dry_run;
    bool teardown;
};

static void print_step(const char *step)
{
    puts(step);
}

static void announce_ready(void)
{
    sd_notify(0, "READY=1");
}

static int change_once(const struct lio_wish *wish, bool dry_run)
{
    struct error error;
    if (!dry_run && !machine_lock(&error)) {
        return cli_fail(CLI_FAILED, "%s", error.text);
    }
    struct lio_result result =
        dry_run ? lio_rehearse(wish, print_step) : lio_apply(wish, print_step);
    json_decref(result.drives);
    if (result.outcome != LIO_IN_LINE) {
        fflush(stdout);
        return cli_fail(CLI_FAILED, "%s", result.error.text);
    }
    if (result.step_count == 0) {
        puts("Nothing to change.");
    } else {
        printf("%zu steps %s.\n", result.step_count, dry_run ? "would be taken" : "taken");
    }
    return CLI_DONE;
}

static int tear_down(bool dry_run)
{
    int code = change_once(&(struct lio_wish){0}, dry_run);
    struct error warning;
    if (saved_config_has_ours("", &warning)) {
        fflush(stdout);
        fprintf(stderr, "adtgw: warning: %s\n", warning.text);
    }
    return code;
}

static int run(const char *path, const struct config *config, const struct lio_options *options)
{
    if (options->once || options->dry_run) {
        struct lio_wish wish = {.config = config,
                                .handler_socket = config->handler_socket,
                                .find_port = machine_find_port};
        for (size_t i = 0; i < config->library_count; i++) {
            wish.enabled |= (uint64_t)config->libraries[i].enabled << i;
        }
        return change_once(&wish, options->dry_run);
    }
    struct error error;
    if (!machine_lock(&error)) {
        return cli_fail(CLI_FAILED, "%s", error.text);
    }
    lio_follow(path, config->handler_socket, announce_ready);
    return CLI_DONE;
}

int cli_lio(int argc, char **argv)
{
    const char *path;
    struct lio_options chosen = {0};
    const struct cli_option options[] = {
        cli_config_option(&path),
        {"once", 0, NULL, "Make LIO match the file, and exit", .flag = &chosen.once},
        {"dry-run", 'n', NULL, "Print the steps for that, and take none", .flag = &chosen.dry_run},
        {"teardown", 0, NULL, "Remove all that `adtgw lio` has made, and exit",
         .flag = &chosen.teardown},
    };
    const struct cli_usage usage = {
        .description =
            "Exports the libraries with `frontend = lio` through the kernel's SCSI target.\n"
            "It needs root, and tcmu-runner running with handler_adt.so.\n"
            "\n"
            "With no option it stays running: it follows the daemon through each reload, and\n"
            "tells it of hosts that have gone. The exports remain when it stops. It changes\n"
            "only what it has made itself, so it can be used beside targetcli.\n",
        .notes = "Paths in the steps are under /sys/kernel/config/target.\n"
                 "Exit codes: 0 done; 1 failed, with LIO left as it was; 2 a wrong command line\n"
                 "or config file.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    cli_parse(&usage, argc, argv);

    /* A teardown needs no config file, so that a broken one cannot stand in its way. */
    if (chosen.teardown) {
        return tear_down(chosen.dry_run);
    }
    /* The socket's path may be relative to the file's, and tcmu-runner needs it absolute. */
    char absolute[PATH_MAX];
    if (path[0] != '/' && realpath(path, absolute)) {
        path = absolute;
    }
    struct config *config = cli_load_config(path);
    if (!config) {
        return CLI_USAGE;
    }
    int code = run(path, config, &chosen);
    config_free(config);
    return code;
}

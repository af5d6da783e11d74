/* adtgw init */
#include "base/alloc.h"
#include "base/json.h"
#include "gateway/cli/cli.h"
#include "gateway/daemon/control_client.h"
#include "gateway/doctor/doctor.h"
#include "gateway/setup/setup.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

struct wishes {
    const char *path;
    bool write;
    struct cli_values hosts;
    struct cli_values ports;
};

/* False if a gateway may be running, and cannot be asked what it uses. */
static bool find_gateway(const char *path, json_t **running)
{
    char named[CONFIG_PATH_SIZE];
    struct error error;
    enum control_outcome outcome = control_status(
        config_salvage_socket(path, named) ? named : CONFIG_DEFAULT_SOCKET, running, &error);
    return outcome == CONTROL_NO_DAEMON || cli_control_exit(outcome, &error) == CLI_DONE;
}

static int try_port(const struct discovery *discovery, const char *port, struct draft *draft)
{
    if (strpbrk(port, "\"\r\n") || port[0] == '.') {
        return cli_fail(CLI_USAGE, "--try takes a device's full path, or a URL");
    }
    char *text = alloc_format("[library trial]\nport = \"%s\"\n", port);
    struct error error;
    struct config *config = config_parse("", text, strlen(text), &error);
    free(text);
    if (!config) {
        const char *reason = strstr(error.text, "port: ");
        return cli_fail(CLI_USAGE, "--try: %s", reason ? reason + strlen("port: ") : error.text);
    }
    const struct config_library *library = config->libraries;
    struct findings findings = {.list = json_array(), .live = discovery->notes};
    int code = CLI_DONE;
    if (library->port_kind == PORT_SG) {
        code = cli_fail(CLI_USAGE, "SCSI changers are found without --try; leave out %s", port);
    } else if (field_find(json_object_get(discovery->running, "libraries"), "port",
                          library->port)) {
        fprintf(discovery->notes, "The running gateway uses %s, so it is not tried\n",
                library->port);
    } else {
        fprintf(discovery->notes, "Trying %s\n", library->port);
        doctor_try_library(&findings, library);
    }
    if (findings.counts[VERDICT_PROBLEM] > 0) {
        code =
            cli_fail(CLI_FAILED, "no library answers on %s, so no config is made", library->port);
    }
    draft_add_library(draft, library->port);
    json_decref(findings.list);
    config_free(config);
    return code;
}

static void show_next_steps(const struct draft *draft, const char *path)
{
    bool usual = strcmp(path, CONFIG_DEFAULT_PATH) == 0;
    const char *option = usual ? "" : " -c ";
    printf("\nWrote %s. Next:\n  adtgw reload%s%s\n", path, option, usual ? "" : path);
    for (size_t i = 0; i < draft->host_count; i++) {
        printf("  adtgw connect%s%s --secrets %s\n", option, usual ? "" : path,
               draft->hosts[i].name);
    }
    if (draft->host_count == 0) {
        printf("To let a host in, run this again with --host and the host's iSCSI name.\n");
    }
}

/* The draft is read as the gateway will read it, so that no wrong file is ever handed over. */
static int hand_over(const struct wishes *wishes, const struct draft *draft)
{
    if (draft->library_count == 0) {
        return cli_fail(CLI_FAILED,
                        "found no changer; check its cable and power with 'lsscsi -g', or name a "
                        "serial device, tcp://HOST:PORT or iscsi://HOST/TARGET/LUN with --try");
    }
    struct buffer text = {0};
    draft_write(draft, &text);
    struct error error;
    struct config *config = config_parse(wishes->path, text.data, text.length, &error);
    int code = CLI_DONE;
    if (!config || (wishes->write && !setup_save(draft, wishes->path, &error))) {
        code = cli_fail(CLI_FAILED, "%s", error.text);
    } else if (wishes->write) {
        show_next_steps(draft, wishes->path);
    } else {
        fputs((const char *)text.data, stdout);
    }
    if (code == CLI_DONE) {
        fflush(stdout);
        cli_show_warnings(config);
    }
    config_free(config);
    buffer_free(&text);
    return code;
}

static int make_config(const struct wishes *wishes, struct draft *draft)
{
    for (size_t i = 0; i < wishes->hosts.count; i++) {
        struct error error;
        if (!draft_add_host(draft, wishes->hosts.items[i], &error)) {
            return cli_fail(CLI_USAGE, "--host: %s", error.text);
        }
    }
    json_t *running = NULL;
    int code = find_gateway(wishes->path, &running) ? CLI_DONE : CLI_FAILED;
    const struct discovery discovery = {.root = "",
                                        .notes = wishes->write ? stdout : stderr,
                                        .running = running,
                                        .ask = robot_ask_for_drives};
    for (size_t i = 0; code == CLI_DONE && i < wishes->ports.count; i++) {
        code = try_port(&discovery, wishes->ports.items[i], draft);
    }
    if (code == CLI_DONE) {
        discover_machine(&discovery, draft);
        fflush(stdout);
        code = hand_over(wishes, draft);
    }
    json_decref(running);
    return code;
}

int cli_init(int argc, char **argv)
{
    struct wishes wishes = {0};
    const struct cli_option options[] = {
        cli_config_option(&wishes.path),
        {"write", .help = "Save the config, but never over an edited file", .flag = &wishes.write},
        {"host", .argument = "IQN", .help = "Add a host, with a fresh CHAP secret; may repeat",
         .values = &wishes.hosts},
        {"try", .argument = "PORT", .help = "Log in to a serial device or a URL; may repeat",
         .values = &wishes.ports},
    };
    const struct cli_usage usage = {
        .description =
            "Looks for this machine's changers, their drives and its serial adapters, shows\n"
            "what it found, and prints a config for them. It moves nothing, and sends\n"
            "nothing to a serial port that --try does not name.\n",
        .notes = "Example: adtgw init --write --host iqn.1993-08.org.debian:01:backup1\n\n"
                 "Exit codes: 0 done; 1 no library was found, or the file was not written; 2 the\n"
                 "command line is wrong.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    cli_parse(&usage, argc, argv);
    log_set_level(LOG_LEVEL_ERROR); /* a link's warnings become findings */
    signal(SIGPIPE, SIG_IGN);
    struct draft draft = {0};
    int code = make_config(&wishes, &draft);
    draft_free(&draft);
    return code;
}

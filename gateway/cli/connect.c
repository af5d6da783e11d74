/* adtgw connect */
#include "base/clock.h"
#include "gateway/cli/cli.h"
#include "gateway/daemon/control_client.h"
#include "gateway/setup/recipe.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define POLL_TIME (250 * MILLISECOND)
#define TIMEOUT (15 * SECOND)
#define HOST_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_:"

static const struct part {
    const char *name;
    void (*write)(const struct recipe *recipe, struct buffer *out);
} parts[] = {
    {"open-iscsi", recipe_open_iscsi},
    {"bacula-sd", recipe_bacula_storage},
    {"bacula-dir", recipe_bacula_director},
};

/* By its section's name, or by one of its initiators'. NULL after a message. */
static const struct config_host *find_host(const struct config *config, const char *name)
{
    struct buffer names = {0};
    for (size_t i = 0; i < config->host_count; i++) {
        const struct config_host *host = &config->hosts[i];
        bool found = strcasecmp(host->name, name) == 0;
        for (size_t j = 0; j < host->initiators.count; j++) {
            found = found || strcasecmp(host->initiators.items[j].text, name) == 0;
        }
        if (found) {
            buffer_free(&names);
            return host;
        }
        buffer_format(&names, "%s %s", i > 0 ? "," : "name one of these:", host->name);
    }
    cli_fail(CLI_USAGE, "the config has no host '%s'; %s", name,
             names.data ? (const char *)names.data : "add a [host NAME] section first");
    buffer_free(&names);
    return NULL;
}

/* Just after a reload, the gateway may still be asking the robot for its drives. */
static int ask_gateway(struct recipe *recipe, json_t **running)
{
    for (uint64_t end = clock_now() + TIMEOUT;; usleep(POLL_TIME)) {
        json_decref(*running);
        *running = NULL;
        struct error error;
        enum control_outcome outcome =
            control_status(recipe->config->control_socket, running, &error);
        recipe->running = *running;
        const char *missing = recipe_missing_drive(recipe);
        if (!missing) {
            return CLI_DONE;
        }
        if (outcome != CONTROL_DONE) {
            cli_fail(CLI_FAILED, "only the running gateway knows the drives' LUNs");
            return cli_control_exit(outcome, &error);
        }
        if (clock_now() > end) {
            return cli_fail(CLI_DONE, "warning: a drive is not exported: %s", missing);
        }
    }
}

static void print_parts(const struct recipe *recipe, const char *only)
{
    struct buffer text = {0};
    for (size_t i = 0; i < ARRAY_LENGTH(parts); i++) {
        if (!only || strcmp(only, parts[i].name) == 0) {
            buffer_format(&text, "%s", text.length > 0 ? "\n\n" : "");
            parts[i].write(recipe, &text);
        }
    }
    fputs((const char *)text.data, stdout);
    buffer_free(&text);
}

static bool is_part(const char *name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(parts); i++) {
        if (strcmp(name, parts[i].name) == 0) {
            return true;
        }
    }
    return false;
}

int cli_connect(int argc, char **argv)
{
    const char *path = NULL;
    const char *given = NULL;
    const char *only = NULL;
    char address[ADDRESS_HOST_SIZE];
    struct recipe recipe = {.address = address};
    const struct cli_option options[] = {
        cli_config_option(&path),
        {"address", .argument = "ADDRESS",
         .help = "Where the host finds this machine, with any :PORT", .value = &given},
        {"only", .argument = "PART", .help = "Print only open-iscsi, bacula-sd or bacula-dir",
         .value = &only},
        {"secrets", .help = "Show the CHAP secrets; needs root", .flag = &recipe.secrets},
    };
    const struct cli_usage usage = {
        .operands = "HOST",
        .fewest_operands = 1,
        .most_operands = 1,
        .description =
            "Prints what to type on a host: the open-iscsi commands, and Bacula's stanzas\n"
            "with each drive's index and stable name. HOST is the name of a [host] section,\n"
            "or an initiator in one. It changes nothing.\n",
        .notes = "Exit codes: 0 printed; 1 refused; 2 the command line or the config file is\n"
                 "wrong; 3 the host has drives, and no gateway runs.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    const char *name = cli_parse(&usage, argc, argv)[0];
    if (only && !is_part(only)) {
        return cli_fail(CLI_USAGE, "--only takes open-iscsi, bacula-sd or bacula-dir");
    }
    recipe.address_is_given = given;
    if (!given) {
        recipe_own_address(address);
    } else if (!address_split(given, 0, address, &recipe.port) ||
               address[strspn(address, HOST_LETTERS)] != '\0') {
        return cli_fail(CLI_USAGE, "--address takes an address such as 192.0.2.1 or [::1]:3260");
    }
    if (recipe.secrets && geteuid() != 0) {
        return cli_fail(CLI_FAILED, "only root may see the secrets; run this with sudo");
    }
    struct config *config = cli_load_config(path);
    recipe.config = config;
    recipe.host = config ? find_host(config, name) : NULL;
    json_t *running = NULL;
    int code = recipe.host ? ask_gateway(&recipe, &running) : CLI_USAGE;
    if (code == CLI_DONE) {
        print_parts(&recipe, only);
    }
    json_decref(running);
    config_free(config);
    return code;
}

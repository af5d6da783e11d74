/* What the commands that act as a host share: their options, signals and output. */
#pragma once

#include "gateway/cli/cli.h"
#include "gateway/client/client.h"

#include <jansson.h>

#define CLI_URL_NOTES                                                                              \
    "Without a URL it goes through this machine's gateway, and needs no [host]\n"                  \
    "section. URL is iscsi://[USER%SECRET@]HOST[:PORT]/TARGET/LUN, for any iSCSI\n"                \
    "changer. Other users can see a secret in a URL; --chap-secret-file hides it. For\n"           \
    "mutual CHAP, set LIBISCSI_CHAP_TARGET_USERNAME and LIBISCSI_CHAP_TARGET_PASSWORD.\n"

struct changer_options {
    struct client_login login; /* with no URL, the next two say where to go */
    char socket[CONFIG_PATH_SIZE];
    const char *library;
    bool json;
    char secret[256];
};

/* Like cli_parse(), for a `usage` whose operands may begin with a URL; it supplies the options.
 * Returns the other operands, or NULL after a message: then return CLI_USAGE. */
char **cli_parse_changer_options(struct cli_usage usage, int argc, char **argv,
                                 struct changer_options *options);

/* client_open() or client_open_local(), as the options ask. */
bool cli_open_client(struct client *client, const struct changer_options *options, bool to_move);

/* From now on SIGINT, SIGTERM and SIGHUP only store their number in the returned flag. */
const volatile sig_atomic_t *cli_catch_interrupts(void);

/* Prints the client's error, and returns the exit code for it. */
int cli_client_failed(const struct client *client);

/* Prints and releases `report`. */
void cli_print_report(json_t *report);

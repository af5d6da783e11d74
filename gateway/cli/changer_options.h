/* What the commands that act as an iSCSI host share: their options, signals and output. */
#pragma once

#include "gateway/cli/cli.h"
#include "gateway/client/client.h"

#include <jansson.h>

#define CLI_URL_NOTES                                                                              \
    "URL is iscsi://[USER%SECRET@]HOST[:PORT]/TARGET/LUN. Other users can see a secret\n"          \
    "in a URL; --chap-secret-file hides it. For mutual CHAP, set\n"                                \
    "LIBISCSI_CHAP_TARGET_USERNAME and LIBISCSI_CHAP_TARGET_PASSWORD.\n"

struct changer_options {
    struct client_login login;
    bool json;
    char secret[256];
};

/* Like cli_parse(), for a `usage` whose first operand is the URL; it supplies the options. Returns
 * the other operands, or NULL after a message: then return CLI_USAGE. */
char **cli_parse_changer_options(struct cli_usage usage, int argc, char **argv,
                                 struct changer_options *options);

/* From now on SIGINT, SIGTERM and SIGHUP only store their number in the returned flag. */
const volatile sig_atomic_t *cli_catch_interrupts(void);

/* Prints the client's error, and returns the exit code for it. */
int cli_client_failed(const struct client *client);

/* Prints and releases `report`. */
void cli_print_report(json_t *report);

/* adtgw move */
#include "gateway/cli/changer_options.h"
#include "gateway/client/report.h"

static const struct cli_usage usage = {
    .operands = "[URL] FROM TO",
    .fewest_operands = 2,
    .most_operands = 3,
    .description =
        "Moves one tape. The move is sent once and never repeated. FROM and TO are each\n"
        "one of:\n\n"
        "  drive:N      Counted from 0, as in mtx\n"
        "  slot:N       Counted from 1, as in mtx; mail slots follow the last slot\n"
        "  mailslot:N   Counted from 1\n"
        "  picker:N     Counted from 0\n"
        "  1000         An element address; also address:1000\n"
        "  ABC123L8     A barcode (FROM only); write barcode:123 if it looks like an address\n",
    .notes = CLI_URL_NOTES
    "\nExamples:\n"
    "  sudo adtgw move ABC003L8 drive:0\n"
    "  adtgw move iscsi://127.0.0.1/iqn.2026-12.local.adtgw:main/0 slot:3 drive:0\n"
    "\nExit codes: 0 moved, 1 failed or refused, 2 wrong command line, 3 no gateway\n"
    "or no login, 4 the outcome is unknown: look with 'adtgw inventory' first.\n",
};

static bool parse_places(char **operands, struct client_place *from, struct client_place *to,
                         struct error *error)
{
    if (!client_place_parse(operands[0], from, error) ||
        !client_place_parse(operands[1], to, error)) {
        return false;
    }
    return !to->barcode ||
           error_set(error, "TO must be a place such as slot:3 or drive:0, not '%s'", operands[1]);
}

static int explain(const struct client *client, const struct client_move *move)
{
    switch (move->result) {
    case CLIENT_GOOD:
        return CLI_DONE;
    case CLIENT_UNKNOWN:
        return cli_fail(CLI_UNKNOWN,
                        "the outcome is unknown: the tape may have moved, or may still be moving. "
                        "Look with `adtgw inventory` before another move. %s",
                        client->error.text);
    default:
        return cli_client_failed(client);
    }
}

int cli_move(int argc, char **argv)
{
    struct changer_options options;
    char **operands = cli_parse_changer_options(usage, argc, argv, &options);
    if (!operands) {
        return CLI_USAGE;
    }
    struct client client = {0};
    struct client_place from;
    struct client_place to;
    if (!parse_places(operands, &from, &to, &client.error)) {
        return cli_fail(CLI_USAGE, "%s", client.error.text);
    }
    struct client_move move = {.result = CLIENT_FAILED};
    if (cli_open_client(&client, &options, true)) {
        move = client_move(&client, &from, &to);
    }
    int code = explain(&client, &move);
    if (options.json) {
        cli_print_report(client_move_json(&client, &move));
    } else if (move.result == CLIENT_GOOD) {
        client_print_move(&move);
    }
    client_close(&client);
    return code;
}

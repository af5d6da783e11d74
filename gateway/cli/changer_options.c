#include "gateway/cli/changer_options.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"

#include <stdio.h>
#include <string.h>

enum {
    TIMEOUT_LIMIT_SECONDS = 24 * 60 * 60,
    SECRET_FILE_LIMIT = 4096,
    SECONDS_PRECISION = 6, /* significant digits */
};

static volatile sig_atomic_t caught_signal;

static void on_signal(int number)
{
    caught_signal = number;
}

const volatile sig_atomic_t *cli_catch_interrupts(void)
{
    struct sigaction action = {.sa_handler = on_signal};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    /* Under nohup a hang-up must not cut a move short. */
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN) {
        sigaction(SIGHUP, &action, NULL);
    }
    signal(SIGPIPE, SIG_IGN);
    return &caught_signal;
}

static bool read_secret(const char *path, struct changer_options *options, struct error *error)
{
    struct buffer content = {0};
    if (file_read(path, SECRET_FILE_LIMIT, &content, error) != FILE_OK) {
        return false;
    }
    buffer_extend(&content, 1);
    char *line = (char *)content.data;
    line[strcspn(line, "\r\n")] = '\0';
    bool valid = line[0] && text_copy(options->secret, sizeof options->secret, line);
    buffer_free(&content);
    options->login.chap_secret = options->secret;
    return valid || error_set(error, "the first line of %s must be a secret of 1 to %zu bytes",
                              path, sizeof options->secret - 1);
}

static bool read_timeout(const char *text, struct client_login *login, struct error *error)
{
    uint64_t seconds = CLIENT_DEFAULT_TIMEOUT_SECONDS;
    if (text && !text_to_uint(text, 1, TIMEOUT_LIMIT_SECONDS, &seconds)) {
        return error_set(error, "--timeout takes whole seconds from 1 to %d, not '%s'",
                         TIMEOUT_LIMIT_SECONDS, text);
    }
    login->timeout = seconds * SECOND;
    return true;
}

static bool complete_login(struct changer_options *options, const char *secret_file,
                           struct error *error)
{
    struct client_login *login = &options->login;
    login->initiator = login->initiator ? login->initiator : CLIENT_DEFAULT_INITIATOR;
    if (options->library) {
        return error_set(error, "give --library or a URL, not both");
    }
    if (!login->initiator[0] || strlen(login->initiator) >= CONFIG_NAME_SIZE) {
        return error_set(error, "--initiator takes an iSCSI name of 1 to %d bytes",
                         CONFIG_NAME_SIZE - 1);
    }
    if (!login->chap_user != !secret_file) {
        return error_set(error, "--chap-user and --chap-secret-file go together");
    }
    if (!strchr(login->url, '/')) {
        return error_set(error, "the URL must begin with iscsi://; to name one of this gateway's "
                                "libraries, use --library");
    }
    return client_url_check(login->url, error) &&
           (!secret_file || read_secret(secret_file, options, error));
}

/* Takes the URL, if there is one, off the operands. */
static bool find_url(const struct cli_usage *usage, char ***operands, const char **url,
                     struct error *error)
{
    size_t count = 0;
    while ((*operands)[count]) {
        count++;
    }
    if (count == usage->most_operands) {
        *url = *(*operands)++;
    }
    /* A misplaced URL must not be parsed as an element, because the error would quote its
     * secret. */
    for (char **operand = *operands; *operand; operand++) {
        if (strstr(*operand, "://")) {
            return error_set(error, "the operands are %s", usage->operands);
        }
    }
    return true;
}

char **cli_parse_changer_options(struct cli_usage usage, int argc, char **argv,
                                 struct changer_options *options)
{
    *options = (struct changer_options){0};
    struct client_login *login = &options->login;
    const char *config = NULL;
    const char *secret_file = NULL;
    const char *timeout = NULL;
    const struct cli_option table[] = {
        cli_config_option(&config),
        {"library", 'l', "NAME", "Which of the gateway's libraries, if it has several",
         .value = &options->library},
        {"json", 0, NULL, "Print the result, or the failure, as JSON", .flag = &options->json},
        {"initiator", 'i', "IQN", "Default: " CLIENT_DEFAULT_INITIATOR, .value = &login->initiator},
        {"chap-user", 0, "NAME", "Log in with CHAP as NAME", .value = &login->chap_user},
        {"chap-secret-file", 0, "FILE", "The CHAP secret is the first line of FILE",
         .value = &secret_file},
        {"timeout", 0, "SECONDS", "The longest wait for one answer (default 3660)",
         .value = &timeout},
    };
    usage.options = table;
    usage.option_count = ARRAY_LENGTH(table);
    char **operands = cli_parse(&usage, argc, argv);
    struct error error;
    bool valid =
        read_timeout(timeout, login, &error) && find_url(&usage, &operands, &login->url, &error);
    if (valid && login->url) {
        valid = complete_login(options, secret_file, &error);
    } else if (valid && (login->initiator || login->chap_user || secret_file)) {
        valid = error_set(&error, "--initiator and the CHAP options need a URL");
    }
    if (!valid) {
        cli_fail(CLI_USAGE, "%s", error.text);
        return NULL;
    }
    if (!login->url && !cli_find_socket(config, options->socket)) {
        return NULL;
    }
    login->interrupt = cli_catch_interrupts();
    return operands;
}

bool cli_open_client(struct client *client, const struct changer_options *options, bool to_move)
{
    return options->login.url ? client_open(client, &options->login)
                              : client_open_local(client, &options->login, options->socket,
                                                  options->library, to_move);
}

int cli_client_failed(const struct client *client)
{
    return cli_fail(client->unreachable ? CLI_UNREACHABLE : CLI_FAILED, "%s", client->error.text);
}

void cli_print_report(json_t *report)
{
    json_dumpf(report, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(SECONDS_PRECISION));
    putchar('\n');
    json_decref(report);
}

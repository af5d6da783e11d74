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

static bool complete_login(struct changer_options *options, const char *secret_file,
                           const char *timeout, struct error *error)
{
    struct client_login *login = &options->login;
    uint64_t seconds = CLIENT_DEFAULT_TIMEOUT_SECONDS;
    if (timeout && !text_to_uint(timeout, 1, TIMEOUT_LIMIT_SECONDS, &seconds)) {
        return error_set(error, "--timeout takes whole seconds from 1 to %d, not '%s'",
                         TIMEOUT_LIMIT_SECONDS, timeout);
    }
    login->timeout = seconds * SECOND;
    if (!login->initiator[0] || strlen(login->initiator) >= CONFIG_NAME_SIZE) {
        return error_set(error, "--initiator takes an iSCSI name of 1 to %d bytes",
                         CONFIG_NAME_SIZE - 1);
    }
    if (!login->chap_user != !secret_file) {
        return error_set(error, "--chap-user and --chap-secret-file go together");
    }
    return client_url_check(login->url, error) &&
           (!secret_file || read_secret(secret_file, options, error));
}

char **cli_parse_changer_options(struct cli_usage usage, int argc, char **argv,
                                 struct changer_options *options)
{
    *options = (struct changer_options){.login.initiator = CLIENT_DEFAULT_INITIATOR};
    struct client_login *login = &options->login;
    const char *secret_file = NULL;
    const char *timeout = NULL;
    const struct cli_option table[] = {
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
    login->url = operands[0];
    struct error error;
    if (!complete_login(options, secret_file, timeout, &error)) {
        cli_fail(CLI_USAGE, "%s", error.text);
        return NULL;
    }
    login->interrupt = cli_catch_interrupts();
    return operands + 1;
}

int cli_client_failed(const struct client *client)
{
    return cli_fail(client->session ? CLI_FAILED : CLI_UNREACHABLE, "%s", client->error.text);
}

void cli_print_report(json_t *report)
{
    json_dumpf(report, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(SECONDS_PRECISION));
    putchar('\n');
    json_decref(report);
}

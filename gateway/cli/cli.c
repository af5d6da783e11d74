#include "gateway/cli/cli.h"

#include "base/alloc.h"
#include "base/text.h"
#include "config/suggest.h"
#include "sysfs/tape_devices.h"

#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MESSAGE_SIZE = 2048,
    FIRST_LONG_CODE = 256, /* what getopt returns for options[0] when it has no letter */
};

static const struct cli_option help_option = {
    .name = "help", .letter = 'h', .help = "Show this help"};

int cli_fail(enum cli_exit code, const char *format, ...)
{
    char raw[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    char line[MESSAGE_SIZE];
    text_escape(line, sizeof line, raw, strlen(raw));
    fprintf(stderr, "adtgw: %s\n", line);
    return (int)code;
}

struct cli_option cli_config_option(const char **path)
{
    *path = CONFIG_DEFAULT_PATH;
    return (struct cli_option){.name = "config",
                               .letter = 'c',
                               .argument = "FILE",
                               .help = "The config file (default " CONFIG_DEFAULT_PATH ")",
                               .value = path};
}

struct config *cli_load_config(const char *path)
{
    struct error error;
    struct config *config = config_load(path, &error);
    if (!config) {
        cli_fail(CLI_USAGE, "%s", error.text);
    }
    return config;
}

struct config *cli_load_strictly(const char *path, struct error *error)
{
    struct config *config = config_load(path, error);
    for (size_t i = 0; config && i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        for (size_t j = 0; j < library->drives.count; j++) {
            if (tape_path_is_no_drive("", library->drives.paths[j])) {
                error_set(error,
                          "%s: drives of [library %s]: %s is not a tape drive; use a name from "
                          "/dev/tape/by-id that ends in -nst, or auto",
                          path, library->name, library->drives.paths[j]);
                config_free(config);
                return NULL;
            }
        }
    }
    return config;
}

void cli_show_warnings(const struct config *config)
{
    for (size_t i = 0; i < config->warning_count; i++) {
        cli_fail(CLI_DONE, "warning: %s", config->warnings[i]);
    }
}

bool cli_find_socket(const char *path, char socket[CONFIG_PATH_SIZE])
{
    struct error error;
    struct config *config = config_load(path, &error);
    if (config) {
        text_copy(socket, CONFIG_PATH_SIZE, config->control_socket);
        config_free(config);
        return true;
    }
    bool found = config_salvage_socket(path, socket) ||
                 (strcmp(path, CONFIG_DEFAULT_PATH) == 0 &&
                  text_copy(socket, CONFIG_PATH_SIZE, CONFIG_DEFAULT_SOCKET));
    cli_fail(CLI_USAGE, "%s%s", found ? "warning: " : "", error.text);
    return found;
}

int cli_control_exit(enum control_outcome outcome, const struct error *error)
{
    switch (outcome) {
    case CONTROL_DONE:
        return CLI_DONE;
    case CONTROL_NO_DAEMON:
        return cli_fail(CLI_UNREACHABLE, "%s", error->text);
    case CONTROL_BAD_CONFIG:
        return cli_fail(CLI_USAGE, "%s", error->text);
    case CONTROL_DENIED:
    case CONTROL_FAILED:
        break;
    }
    return cli_fail(CLI_FAILED, "%s", error->text);
}

/* The command's own options, and then --help. */
static const struct cli_option *option_at(const struct cli_usage *usage, size_t index)
{
    return index < usage->option_count ? &usage->options[index] : &help_option;
}

static int option_code(const struct cli_usage *usage, size_t index)
{
    char letter = option_at(usage, index)->letter;
    return letter ? letter : FIRST_LONG_CODE + (int)index;
}

static const struct cli_option *option_of_code(const struct cli_usage *usage, int code)
{
    for (size_t i = 0; i <= usage->option_count; i++) {
        if (option_code(usage, i) == code) {
            return option_at(usage, i);
        }
    }
    return NULL;
}

static void print_help(const struct cli_usage *usage, const char *command)
{
    printf("Usage: adtgw %s [OPTION]...%s%s\n\n%s\nOptions:\n", command, usage->operands ? " " : "",
           usage->operands ? usage->operands : "", usage->description);
    for (size_t i = 0; i <= usage->option_count; i++) {
        const struct cli_option *option = option_at(usage, i);
        char *spelling =
            alloc_format("--%s %s", option->name, option->argument ? option->argument : "");
        const char letter[] = {'-', option->letter, ',', '\0'};
        printf("  %3s %-19s %s\n", option->letter ? letter : "", spelling, option->help);
        free(spelling);
    }
    if (usage->notes) {
        printf("\n%s", usage->notes);
    }
}

/* After getopt has refused `word`. */
static int explain_option(const struct cli_usage *usage, const char *command, char *word)
{
    const struct cli_option *known = option_of_code(usage, optopt);
    if (known && known->argument) {
        return cli_fail(CLI_USAGE, "--%s needs its %s", known->name, known->argument);
    }
    if (known) {
        return cli_fail(CLI_USAGE, "--%s takes no value", known->name);
    }
    if (optopt) {
        return cli_fail(CLI_USAGE, "unknown option -%c; see 'adtgw %s --help'", optopt, command);
    }
    /* The value of a mistyped option may be a secret. */
    word[strcspn(word, "=")] = '\0';
    struct suggestion suggestion = {.typed = word + strspn(word, "-")};
    for (size_t i = 0; i <= usage->option_count; i++) {
        suggestion_offer(&suggestion, option_at(usage, i)->name);
    }
    if (suggestion.best) {
        return cli_fail(CLI_USAGE, "unknown option %s; did you mean --%s?", word, suggestion.best);
    }
    return cli_fail(CLI_USAGE, "unknown option %s; see 'adtgw %s --help'", word, command);
}

/* getopt's next code. */
static int next_option(const struct cli_usage *usage, int argc, char **argv)
{
    struct option *table = alloc_zeroed(usage->option_count + 2, sizeof *table);
    char *letters = alloc_zeroed(usage->option_count + 2, strlen("x:"));
    size_t used = 0;
    for (size_t i = 0; i <= usage->option_count; i++) {
        const struct cli_option *option = option_at(usage, i);
        table[i] = (struct option){option->name, option->argument ? required_argument : no_argument,
                                   NULL, option_code(usage, i)};
        if (option->letter) {
            letters[used++] = option->letter;
        }
        if (option->letter && option->argument) {
            letters[used++] = ':';
        }
    }
    opterr = 0;
    int code = getopt_long(argc, argv, letters, table, NULL);
    free(letters);
    free(table);
    return code;
}

char **cli_parse(const struct cli_usage *usage, int argc, char **argv)
{
    const char *command = argv[0];
    optind = 0; /* starts afresh, so that one command can run another */
    for (int code; (code = next_option(usage, argc, argv)) != -1;) {
        const struct cli_option *option = option_of_code(usage, code);
        if (!option) {
            exit(explain_option(usage, command, argv[optind - 1]));
        }
        if (option == &help_option) {
            print_help(usage, command);
            exit(CLI_DONE);
        }
        if (option->values && option->values->count == CLI_VALUE_LIMIT) {
            exit(cli_fail(CLI_USAGE, "--%s may be given %d times", option->name, CLI_VALUE_LIMIT));
        }
        if (option->values) {
            option->values->items[option->values->count++] = optarg;
        } else if (option->argument) {
            *option->value = optarg;
        } else {
            *option->flag = true;
        }
    }
    size_t count = (size_t)(argc - optind);
    if (count < usage->fewest_operands || count > usage->most_operands) {
        exit(cli_fail(CLI_USAGE, "%s takes %s; see 'adtgw %s --help'", command,
                      usage->operands ? usage->operands : "only options", command));
    }
    return argv + optind;
}

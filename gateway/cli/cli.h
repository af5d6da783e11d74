/* What the commands of adtgw share: exit codes, options and messages. */
#pragma once

#include "base/macros.h"
#include "config/config.h"
#include "gateway/daemon/control_protocol.h"

#include <jansson.h>
#include <stdbool.h>

enum cli_exit {
    CLI_DONE = 0,
    CLI_FAILED = 1,      /* the work was tried, and failed or was refused */
    CLI_USAGE = 2,       /* a wrong command line or config file; nothing was tried */
    CLI_UNREACHABLE = 3, /* the daemon or the iSCSI target could not be reached */
    CLI_UNKNOWN = 4,     /* a move may or may not have happened */
};

/* Each command is given the arguments from its own name on, and returns an enum cli_exit. */
int cli_check(int argc, char **argv);
int cli_connect(int argc, char **argv);
int cli_demo(int argc, char **argv);
int cli_doctor(int argc, char **argv);
int cli_init(int argc, char **argv);
int cli_inventory(int argc, char **argv);
int cli_lio(int argc, char **argv);
int cli_move(int argc, char **argv);
int cli_release(int argc, char **argv);
int cli_reload(int argc, char **argv);
int cli_serve(int argc, char **argv);
int cli_status(int argc, char **argv);
int cli_trace(int argc, char **argv);

enum {
    CLI_VALUE_LIMIT = 64
};

struct cli_values {
    const char *items[CLI_VALUE_LIMIT];
    size_t count;
};

/* A switch sets `flag`. An option with an `argument`, such as "FILE", sets `value`, or adds to
 * `values` if it may be repeated. */
struct cli_option {
    const char *name; /* without its dashes */
    char letter;      /* 0 for none */
    const char *argument;
    const char *help; /* at most 54 columns */
    bool *flag;
    const char **value;
    struct cli_values *values;
};

/* The option -c FILE. It sets `*path` to the default at once. */
struct cli_option cli_config_option(const char **path);

struct cli_usage {
    const char *operands; /* such as "URL FROM TO"; NULL for none */
    size_t fewest_operands;
    size_t most_operands;
    const char *description; /* whole lines, shown above the options */
    const char *notes;       /* whole lines, shown below them: examples, exit codes; may be NULL */
    const struct cli_option *options;
    size_t option_count;
};

/* Stores the options and returns the operands, which end with NULL. It ends the program after
 * --help, and after a mistake, so call it before anything needs cleaning up. */
char **cli_parse(const struct cli_usage *usage, int argc, char **argv);

/* Prints "adtgw: MESSAGE" on standard error, as printable ASCII, and returns `code`. */
PRINTF_LIKE(2) int cli_fail(enum cli_exit code, const char *format, ...);

/* The config file, for config_free(). NULL, after a message, if it is wrong: return CLI_USAGE. */
struct config *cli_load_config(const char *path);

/* The same, but it also refuses a listed drive that is some other device. The gateway itself only
 * leaves that one out, so that a number that changed at boot cannot cost it the changer. */
struct config *cli_load_strictly(const char *path, struct error *error);

void cli_show_warnings(const struct config *config);

/* The control socket that the config file names. A gateway goes on running with a file that has
 * since been spoiled, so a fault elsewhere in it is only a warning. False after a message. */
bool cli_find_socket(const char *path, char socket[CONFIG_PATH_SIZE]);

/* The exit code for a control call's outcome, after printing the error if there is one. */
int cli_control_exit(enum control_outcome outcome, const struct error *error);

/* Prints a daemon_status() for people. */
void status_print(const json_t *status);

/* adtsim: a tape library at the far end of an ADT link. */
#include "simulator/control/socket.h"
#include "simulator/quirk_names.h"
#include "simulator/simulator.h"

#include <stdlib.h>
#include <string.h>

enum {
    EXIT_USAGE = 2
};

static void print_help(void)
{
    puts("Usage: adtsim (--pty PATH | --port DEVICE | --listen HOST:PORT) [OPTION...]\n"
         "       adtsim ctl SOCKET COMMAND [ARGUMENT...]\n"
         "       adtsim --help | --version\n"
         "\n"
         "Plays a tape library on an ADT link, until SIGINT or SIGTERM. With no model, the\n"
         "picker's address is 1; mail slots start at 10, drives at 500 and slots at 1000.\n"
         "\n"
         "Options:");
    settings_print_help(stdout);
    puts("\nQuirks:");
    quirk_print_help(stdout);
    puts("\nModels, each our reading of a manual, and none compared with the machine:");
    model_print_help(stdout);
    puts("\nCommands for an adtsim that runs with --control SOCKET:");
    control_print_help(stdout);
    puts("\nExit status: 0 for success, 1 for a failure, 2 for a wrong command line.");
}

static int fail(int status, const char *reason)
{
    fprintf(stderr, "adtsim: %s\n%s", reason, status == EXIT_USAGE ? "See adtsim --help.\n" : "");
    return status;
}

static int control(int count, char **words)
{
    if (count < 2) {
        return fail(EXIT_USAGE, "ctl needs a socket and a command");
    }
    struct buffer line = {0};
    for (int i = 1; i < count; i++) {
        buffer_format(&line, "%s ", words[i]);
    }
    struct buffer output = {0};
    struct error error;
    bool succeeded = control_request(words[0], (char *)line.data, &output, &error);
    if (output.length > 0) {
        puts((char *)output.data);
    }
    buffer_free(&output);
    buffer_free(&line);
    return succeeded ? EXIT_SUCCESS : fail(EXIT_FAILURE, error.text);
}

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) {
            print_help();
            return EXIT_SUCCESS;
        }
        if (strcmp(argv[i], "--version") == 0) {
            puts("adtsim " ADTGW_VERSION);
            return EXIT_SUCCESS;
        }
    }
    if (argc > 1 && strcmp(argv[1], "ctl") == 0) {
        return control(argc - 2, argv + 2);
    }
    struct settings settings;
    struct error error;
    if (!settings_parse(argc - 1, argv + 1, &settings, &error)) {
        return fail(EXIT_USAGE, error.text);
    }
    return simulator_run(&settings, &error) ? EXIT_SUCCESS : fail(EXIT_FAILURE, error.text);
}

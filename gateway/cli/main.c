/* adtgw: picks the command. */
#include "config/suggest.h"
#include "gateway/cli/cli.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static const struct command {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} commands[] = {
    {"demo", cli_demo, "Try the gateway with a simulated library"},
    {"init", cli_init, "Find this machine's libraries, and write a config for them"},
    {"connect", cli_connect, "Show what to type on a host"},
    {"serve", cli_serve, "Run the gateway"},
    {"check", cli_check, "Check the config file, and show the settings that it gives"},
    {"reload", cli_reload, "Make the running gateway follow its config file"},
    {"status", cli_status, "Show links, hosts, reservations and commands"},
    {"doctor", cli_doctor, "Find out why a library does not work"},
    {"trace", cli_trace, "Show, save or decode the traffic of a link"},
    {"lio", cli_lio, "Export libraries through the kernel's target"},
    {"inventory", cli_inventory, "List a library's slots, drives and tapes"},
    {"move", cli_move, "Move a tape"},
    {"release", cli_release, "Clear a reservation or lock that a dead host left"},
};

static void print_help(FILE *out)
{
    fputs("Usage: adtgw COMMAND [OPTION]...\n\n"
          "Shows a tape library to iSCSI and Fibre Channel hosts as a SCSI medium changer.\n"
          "It reaches the library over SCSI generic, iSCSI or a serial ADT link.\n\nCommands:\n",
          out);
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++) {
        fprintf(out, "  %-10s %s\n", commands[i].name, commands[i].summary);
    }
    fputs("\n'adtgw COMMAND --help' describes a command. 'adtgw --version' shows the version.\n\n"
          "Exit codes:\n"
          "  0  Done\n"
          "  1  The work failed or was refused\n"
          "  2  The command line or the config file is wrong\n"
          "  3  The gateway or the iSCSI target could not be reached\n"
          "  4  A move may or may not have happened\n",
          out);
}

static int run_command(int argc, char **argv)
{
    struct suggestion suggestion = {.typed = argv[0]};
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++) {
        if (strcmp(argv[0], commands[i].name) == 0) {
            return commands[i].run(argc, argv);
        }
        suggestion_offer(&suggestion, commands[i].name);
    }
    if (argv[0][0] == '-') {
        return cli_fail(CLI_USAGE, "the command comes before its options; see 'adtgw --help'");
    }
    if (suggestion.best) {
        return cli_fail(CLI_USAGE, "unknown command '%s'; did you mean '%s'?", argv[0],
                        suggestion.best);
    }
    return cli_fail(CLI_USAGE, "unknown command '%s'; see 'adtgw --help'", argv[0]);
}

static int run(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return CLI_USAGE;
    }
    if (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0) {
        puts("adtgw " ADTGW_VERSION);
        return CLI_DONE;
    }
    if (strcmp(argv[1], "help") == 0 && argc > 2) {
        char help[] = "--help";
        return run_command(2, (char *[]){argv[2], help, NULL});
    }
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
        strcmp(argv[1], "help") == 0) {
        print_help(stdout);
        return CLI_DONE;
    }
    return run_command(argc - 1, argv + 1);
}

int main(int argc, char **argv)
{
    int code = run(argc, argv);
    if ((fflush(stdout) != 0 || ferror(stdout)) && code == CLI_DONE) {
        return cli_fail(CLI_FAILED, "cannot write the output: %s", strerror(errno));
    }
    return code;
}

/* adtgw trace */
#include "base/file.h"
#include "gateway/cli/cli.h"
#include "gateway/daemon/control_client.h"
#include "gateway/trace/printer.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CHUNK_SIZE = 16 * 1024
};

struct trace {
    const char *config_path;
    const char *decode_path;
    const char *save_path;
    struct printer_options options;
    bool quiet;
    int saved; /* -1 unless saving */
};

static volatile sig_atomic_t live_stream = -1;

/* The stream then ends after what has already come, so a saved file loses nothing. */
static void on_signal(int number)
{
    (void)number;
    shutdown(live_stream, SHUT_RD);
    live_stream = -1;
}

static bool show(const struct trace *trace, struct printer *printer, const uint8_t *bytes,
                 size_t length, struct error *error)
{
    if (trace->saved >= 0 && !file_write_all(trace->saved, bytes, length)) {
        return error_set(error, "cannot write %s: %s", trace->save_path, strerror(errno));
    }
    struct buffer lines = {0};
    bool good = printer_feed(printer, bytes, length, &lines, error);
    if (!trace->quiet && lines.length > 0 &&
        (fwrite(lines.data, lines.length, 1, stdout) != 1 || fflush(stdout) != 0)) {
        good = error_set(error, "cannot write the output: %s", strerror(errno));
    }
    buffer_free(&lines);
    return good;
}

static bool show_all(const struct trace *trace, int input, struct error *error)
{
    struct printer *printer = printer_new(trace->options);
    bool good = true;
    for (ssize_t length = -1; good && length != 0;) {
        uint8_t chunk[CHUNK_SIZE];
        length = read(input, chunk, sizeof chunk);
        if (length > 0) {
            good = show(trace, printer, chunk, (size_t)length, error);
        } else if (length < 0 && errno != EINTR) {
            good = error_set(error, "cannot read the capture: %s", strerror(errno));
        }
    }
    good = good && (!trace->decode_path || printer_finish(printer, error));
    printer_free(printer);
    return good;
}

static int decode(const struct trace *trace)
{
    const char *path = trace->decode_path;
    int input = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (input < 0) {
        return cli_fail(CLI_FAILED, "cannot open %s: %s", path, strerror(errno));
    }
    struct error error;
    bool good = show_all(trace, input, &error);
    close(input);
    return good ? CLI_DONE : cli_fail(CLI_FAILED, "%s: %s", path, error.text);
}

/* An earlier capture may be the only record of a fault, so none is overwritten. */
static bool open_saved(struct trace *trace, struct error *error)
{
    trace->saved = open(trace->save_path, O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
    struct stat status;
    if (trace->saved < 0 || fstat(trace->saved, &status) != 0) {
        return error_set(error, "cannot write %s: %s", trace->save_path, strerror(errno));
    }
    return status.st_size == 0 ||
           error_set(error, "%s exists; remove it, or name another file", trace->save_path);
}

static int follow(struct trace *trace, const char *library)
{
    char socket[CONFIG_PATH_SIZE];
    if (!cli_find_socket(trace->config_path, socket)) {
        return CLI_USAGE;
    }
    int stream = -1;
    struct error error;
    enum control_outcome outcome = control_trace(socket, library, &stream, &error);
    if (outcome != CONTROL_DONE) {
        return cli_control_exit(outcome, &error);
    }
    live_stream = stream;
    const struct sigaction stop = {.sa_handler = on_signal, .sa_flags = (int)SA_RESETHAND};
    sigaction(SIGINT, &stop, NULL);
    sigaction(SIGTERM, &stop, NULL);

    bool good = !trace->save_path || open_saved(trace, &error);
    if (good) {
        cli_fail(CLI_DONE, "tracing; Ctrl-C ends it");
        good = show_all(trace, stream, &error);
    }
    if (good && live_stream >= 0) {
        cli_fail(CLI_DONE, "the gateway has stopped, or has let go of this link");
    }
    live_stream = -1;
    close(stream);
    if (trace->saved >= 0 && close(trace->saved) != 0 && good) {
        good = error_set(&error, "cannot write %s: %s", trace->save_path, strerror(errno));
    }
    return good ? CLI_DONE : cli_fail(CLI_FAILED, "%s", error.text);
}

int cli_trace(int argc, char **argv)
{
    struct trace trace = {.saved = -1};
    const struct cli_option options[] = {
        cli_config_option(&trace.config_path),
        {"save", .argument = "FILE", .help = "Also save the raw bytes in a new file",
         .value = &trace.save_path},
        {"decode", .argument = "FILE", .help = "Show a saved file; - is standard input",
         .value = &trace.decode_path},
        {"brief", .help = "Leave out ACKs and NOPs", .flag = &trace.options.brief},
        {"hex", .help = "Show each payload in hex", .flag = &trace.options.hex},
        {"quiet", 'q', .help = "Show nothing; for use with --save", .flag = &trace.quiet},
    };
    const struct cli_usage usage = {
        .operands = "[LIBRARY]",
        .most_operands = 1,
        .description =
            "Shows each frame on a library's link as it happens, until Ctrl-C. LIBRARY may be\n"
            "left out if the gateway has only one. A slow reader misses frames, and is told\n"
            "so; it never slows the link.\n",
        .notes = "A saved file holds all that crossed the link, such as barcodes and the names of\n"
                 "hosts, but no CHAP secret. Decoding it needs no gateway and no config file.\n\n"
                 "Exit codes: 0 shown; 1 refused, or the file is bad; 2 the command line or the\n"
                 "config file is wrong; 3 no gateway runs.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    const char *library = cli_parse(&usage, argc, argv)[0];
    if (trace.decode_path && (trace.save_path || library)) {
        return cli_fail(CLI_USAGE, "--decode reads a file, so it takes no --save and no LIBRARY");
    }
    return trace.decode_path ? decode(&trace) : follow(&trace, library);
}

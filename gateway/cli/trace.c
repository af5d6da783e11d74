/* adtgw trace */
#include "base/file.h"
#include "gateway/cli/cli.h"
#include "gateway/daemon/control_client.h"
#include "gateway/trace/capture.h"
#include "gateway/trace/printer.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CHUNK_SIZE = 16 * 1024
};

struct trace {
    const char *config_path;
    const char *decode_path;
    const char *save_path;
    const char *tap_path;
    struct printer_options options;
    bool quiet;
    int saved; /* -1 unless saving */
    struct printer *printer;
};

static volatile sig_atomic_t live_stream = -1;

/* The stream then ends after what has already come, so a saved file loses nothing. */
static void on_signal(int number)
{
    (void)number;
    shutdown(live_stream, SHUT_RD);
    live_stream = -1;
}

/* Frees the lines. */
static bool put(struct buffer *lines, struct error *error)
{
    bool good = lines->length == 0 ||
                (fwrite(lines->data, lines->length, 1, stdout) == 1 && fflush(stdout) == 0) ||
                error_set(error, "cannot write the output: %s", strerror(errno));
    buffer_free(lines);
    return good;
}

static bool show(const struct trace *trace, const uint8_t *bytes, size_t length,
                 struct error *error)
{
    if (trace->saved >= 0 && !file_write_all(trace->saved, bytes, length)) {
        return error_set(error, "cannot write %s: %s", trace->save_path, strerror(errno));
    }
    struct buffer lines = {0};
    bool good = printer_feed(trace->printer, bytes, length, &lines, error);
    lines.length = trace->quiet ? 0 : lines.length;
    return put(&lines, error) && good;
}

static bool sum_up(const struct trace *trace, struct error *error)
{
    struct buffer lines = {0};
    printer_sum_up(trace->printer, &lines);
    return put(&lines, error);
}

static bool show_all(const struct trace *trace, int input, struct error *error)
{
    bool good = true;
    for (ssize_t length = -1; good && length != 0;) {
        uint8_t chunk[CHUNK_SIZE];
        length = read(input, chunk, sizeof chunk);
        if (length > 0) {
            good = show(trace, chunk, (size_t)length, error);
        } else if (length < 0 && errno != EINTR) {
            good = error_set(error, "cannot read the capture: %s", strerror(errno));
        }
    }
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
    bool good = show_all(trace, input, &error) && sum_up(trace, &error) &&
                printer_finish(trace->printer, &error);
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

/* From now on a signal ends `stream`. */
static bool begin_live(struct trace *trace, int stream, struct error *error)
{
    live_stream = stream;
    const struct sigaction stop = {.sa_handler = on_signal,
                                   .sa_flags = (int)SA_RESETHAND | SA_RESTART};
    sigaction(SIGINT, &stop, NULL);
    sigaction(SIGTERM, &stop, NULL);
    if (trace->save_path && !open_saved(trace, error)) {
        return false;
    }
    cli_fail(CLI_DONE, "tracing; Ctrl-C ends it");
    return true;
}

static int end_live(struct trace *trace, int stream, bool good, struct error *error)
{
    live_stream = -1;
    close(stream);
    if (trace->saved >= 0 && close(trace->saved) != 0 && good) {
        good = error_set(error, "cannot write %s: %s", trace->save_path, strerror(errno));
    }
    return good ? CLI_DONE : cli_fail(CLI_FAILED, "%s", error->text);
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
    bool good = begin_live(trace, stream, &error) && show_all(trace, stream, &error);
    if (good && live_stream >= 0) {
        cli_fail(CLI_DONE, "the gateway has stopped, or has let go of this link");
    }
    return end_live(trace, stream, good, &error);
}

static int listen_in(struct trace *trace, const char *second)
{
    /* Nothing is ever sent on this pair. A signal makes its first end readable. */
    int stop[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, stop) != 0) {
        return cli_fail(CLI_FAILED, "cannot make a socket: %s", strerror(errno));
    }
    struct error error;
    struct buffer records = {0};
    struct tap *tap = tap_open(trace->tap_path, second, &records, &error);
    bool good = tap && begin_live(trace, stop[0], &error) &&
                show(trace, records.data, records.length, &error);
    for (bool more = true; good && more;) {
        records.length = 0;
        more = tap_listen(tap, stop[0], &records);
        good = show(trace, records.data, records.length, &error);
    }
    good = good && sum_up(trace, &error);
    if (tap) {
        tap_close(tap);
    }
    buffer_free(&records);
    close(stop[1]);
    return end_live(trace, stop[0], good, &error);
}

static int run(struct trace *trace, const char *operand)
{
    if (trace->decode_path && (trace->save_path || trace->tap_path || operand)) {
        return cli_fail(CLI_USAGE,
                        "--decode reads a file, so it takes no --save, no --tap and no LIBRARY");
    }
    if (trace->tap_path && operand && strcmp(trace->tap_path, operand) == 0) {
        return cli_fail(CLI_USAGE, "a device hears one direction; name two, or this one once");
    }
    if (trace->tap_path) {
        return listen_in(trace, operand);
    }
    return trace->decode_path ? decode(trace) : follow(trace, operand);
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
        {"tap", .argument = "DEVICE", .help = "Listen between a real drive and a library",
         .value = &trace.tap_path},
        {"brief", .help = "Leave out ACKs and NOPs", .flag = &trace.options.brief},
        {"hex", .help = "Show each payload in hex", .flag = &trace.options.hex},
        {"quiet", 'q', .help = "Show no frames; for use with --save", .flag = &trace.quiet},
    };
    const struct cli_usage usage = {
        .operands = "[LIBRARY | DEVICE]",
        .most_operands = 1,
        .description =
            "Shows each frame on a library's ADT link as it happens, or each command on any\n"
            "other way to it, until Ctrl-C. LIBRARY may be left out if the gateway has only\n"
            "one. A slow reader misses some, and is told so; it never slows the gateway.\n\n"
            "--tap takes a serial device for one direction of the line, and DEVICE is that\n"
            "for the other. The tap never transmits. It follows changes of rate, and ends\n"
            "with the recalled facts that the traffic confirmed or contradicted.\n",
        .notes = "A saved file holds all that crossed the link, such as barcodes and the names of\n"
                 "hosts, but no CHAP secret. A tap's may hold the keys of a library that manages\n"
                 "encryption. --tap and --decode need no gateway and no config file.\n\n"
                 "Exit codes: 0 shown; 1 refused, or the file or device is bad; 2 the command\n"
                 "line or the config file is wrong; 3 no gateway runs.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    const char *operand = cli_parse(&usage, argc, argv)[0];
    trace.printer = printer_new(trace.options);
    int code = run(&trace, operand);
    printer_free(trace.printer);
    return code;
}

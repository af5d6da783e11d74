/* The config file is never copied, since a comment or a wrong line may hold a secret. */
#include "gateway/doctor/doctor.h"

#include "base/text.h"
#include "gateway/daemon/control_client.h"
#include "sysfs/tape_devices.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#define TITLE "adtgw report\n"
#define COMMAND(...) ((const char *const[]){__VA_ARGS__, NULL})

enum {
    LINE_SIZE = 4096,
    LINE_LIMIT = 1000, /* of one program's output */
};

static void begin(FILE *out, const char *title)
{
    fprintf(out, "\n==== %s\n", title);
}

/* An earlier version's log may quote a refused URL, with its secret. */
static void copy_lines(FILE *out, FILE *in)
{
    char *line = NULL;
    size_t size = 0;
    for (unsigned count = 0; count < LINE_LIMIT && getline(&line, &size, in) > 0; count++) {
        const char *url = strstr(line, "://");
        bool suspect = url && strpbrk(url, "@%?");
        char text[LINE_SIZE];
        text_escape(text, sizeof text, line, suspect ? (size_t)(url - line) : strcspn(line, "\n"));
        fprintf(out, "%s%s\n", text, suspect ? " (the rest is left out)" : "");
    }
    free(line);
}

static void add_output(FILE *out, const char *const *command)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        fprintf(out, "(cannot run %s: %s)\n", command[0], strerror(errno));
        return;
    }
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
    pid_t child = 0;
    int failure = posix_spawnp(&child, command[0], &actions, NULL, (char *const *)command, environ);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    FILE *in = fdopen(ends[0], "r");
    if (in) {
        copy_lines(out, in);
        fclose(in);
    } else {
        close(ends[0]);
    }
    if (failure) {
        fprintf(out, "(cannot run %s: %s)\n", command[0], strerror(failure));
    } else {
        waitpid(child, NULL, 0);
    }
}

static void add_machine(FILE *out)
{
    begin(out, "Machine");
    struct utsname kernel = {0};
    uname(&kernel);
    fprintf(out, "adtgw " ADTGW_VERSION ", %zu-bit, on %s %s %s\n", sizeof(void *) * CHAR_BIT,
            kernel.sysname, kernel.release, kernel.machine);
    add_output(out, COMMAND("grep", "^PRETTY_NAME=", "/etc/os-release"));
    add_output(out, COMMAND("dpkg-query", "--show", "adtgw", "tcmu-runner", "libiscsi[0-9]*",
                            "libserialport0", "python3-rtslib-fb"));

    begin(out, "Changers and drives");
    struct tape_devices devices;
    tape_devices_scan("", &devices);
    for (size_t i = 0; i < devices.count; i++) {
        const struct tape_device *device = &devices.items[i];
        fprintf(out, "%s %s: %s %s, serial %s, %s %s %s\n", device->address,
                device->is_changer ? "changer" : "drive", device->vendor, device->product,
                device->serial, device->node, device->generic, device->stable);
    }
    tape_devices_free(&devices);
}

static void add_findings(FILE *out, const struct findings *findings)
{
    begin(out, "Findings");
    for (size_t i = 0; i < json_array_size(findings->list); i++) {
        findings_print(out, json_array_get(findings->list, i));
    }
}

static void add_settings(FILE *out, const char *config_path)
{
    begin(out, "Settings");
    struct error error;
    struct config *config = config_load(config_path, &error);
    struct buffer text = {0};
    if (config) {
        config_show(config, &text);
    }
    fputs(config ? (const char *)text.data : "(the file is wrong; see the findings)\n", out);
    buffer_free(&text);
    config_free(config);
}

static void add_status(FILE *out, const char *config_path)
{
    begin(out, "Status");
    char socket[CONFIG_PATH_SIZE];
    bool named = config_salvage_socket(config_path, socket);
    json_t *status = NULL;
    struct error error;
    if (control_status(named ? socket : CONFIG_DEFAULT_SOCKET, &status, &error) == CONTROL_DONE) {
        json_dumpf(status, out, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(12));
        fputc('\n', out);
    } else {
        fprintf(out, "(%s)\n", error.text);
    }
    json_decref(status);
}

static bool may_replace(const char *path)
{
    struct stat file;
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode) || file.st_size == 0) {
        return true;
    }
    char start[sizeof TITLE] = "";
    FILE *in = fopen(path, "re");
    bool is_report = in && fgets(start, sizeof start, in) && strcmp(start, TITLE) == 0;
    if (in) {
        fclose(in);
    }
    return is_report;
}

bool doctor_write_report(const struct findings *findings, const char *config_path, const char *path,
                         struct error *error)
{
    if (!may_replace(path)) {
        return error_set(error, "%s exists, and is not a report; name another file", path);
    }
    FILE *out = fopen(path, "we");
    if (!out) {
        return error_set(error, "cannot write %s: %s", path, strerror(errno));
    }
    fputs(TITLE "It has names, addresses, serial numbers and barcodes, and no CHAP secret.\n", out);
    add_machine(out);
    add_findings(out, findings);
    add_settings(out, config_path);
    add_status(out, config_path);
    begin(out, "Log");
    add_output(out, COMMAND("journalctl", "--no-pager", "--output=short-iso-precise", "--lines=900",
                            "--unit=adtgw", "--unit=adtgw-lio", "--unit=tcmu-runner"));
    bool good = !ferror(out);
    return (fclose(out) == 0 && good) ||
           error_set(error, "cannot write %s: %s", path, strerror(errno));
}

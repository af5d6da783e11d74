#include "gateway/cli/demo_rig.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "gateway/daemon/control_client.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define START_LIMIT (60 * SECOND)
#define STOP_LIMIT (10 * SECOND)
#define ANY_PORT "127.0.0.1:0"

/* Within the folder. */
#define PTY_NAME "library"
#define LOG_NAME "log"
#define SOCKET_NAME "control.sock"

enum {
    PAUSE_MILLISECONDS = 50,
    FOLDER_LENGTH_LIMIT = 60, /* leaves room for the sockets' paths */
    FOLDER_DEPTH = 8,
    LOG_SIZE_LIMIT = 16 * 1024 * 1024,
    CANNOT_RUN = 127,
};

static const char *path_in(const struct demo_rig *rig, const char *name, char path[PATH_MAX])
{
    snprintf(path, PATH_MAX, "%s/%s", rig->folder, name);
    return path;
}

static bool make_folder(struct demo_rig *rig, struct error *error)
{
    const char *parent = getenv("TMPDIR");
    if (!parent || parent[0] != '/' || strlen(parent) > FOLDER_LENGTH_LIMIT ||
        strpbrk(parent, "\"#;")) {
        parent = P_tmpdir; /* the path must suit a socket and a config file */
    }
    char *folder = alloc_format("%s/adtgw-demo-XXXXXX", parent);
    if (!mkdtemp(folder)) {
        error_set(error, "cannot make a folder in %s: %s; set TMPDIR", parent, strerror(errno));
        free(folder);
        return false;
    }
    rig->folder = folder;
    rig->config_file = alloc_format("%s/adtgw.conf", folder);
    return true;
}

static const char *choose_address(const struct demo_rig *rig, const char *usual)
{
    struct sockaddr_storage address;
    int probe = rig->usual_ports ? socket(AF_INET, SOCK_STREAM, 0) : -1;
    if (probe < 0) {
        return ANY_PORT;
    }
    int on = 1;
    bool vacant = address_parse(usual, 0, &address) &&
                  setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
                  bind(probe, (struct sockaddr *)&address, sizeof address) == 0;
    close(probe);
    return vacant ? usual : ANY_PORT;
}

static bool write_config(const struct demo_rig *rig, struct error *error)
{
    char *text = alloc_format("[gateway]\n"
                              "control_socket = %s/" SOCKET_NAME "\n"
                              "state_dir = %s\n"
                              "http_listen = %s\n\n"
                              "[iscsi]\n"
                              "listen = %s\n\n"
                              "[library main]\n"
                              "port = %s/" PTY_NAME "\n"
                              "mode = %s\n"
                              "target = " DEMO_TARGET "\n",
                              rig->folder, rig->folder, choose_address(rig, "127.0.0.1:9260"),
                              choose_address(rig, "127.0.0.1:3260"), rig->folder,
                              config_mode_name(rig->mode));
    bool written = file_replace(rig->config_file, text, strlen(text), error);
    free(text);
    return written;
}

/* The child leaves the terminal's process group, so that Ctrl-C stops the two in order, and it ends
 * with its parent, even after SIGKILL. */
static _Noreturn void become(const struct demo_rig *rig, pid_t parent, const char *program,
                             const char *const *arguments)
{
    char path[PATH_MAX];
    int log = open(path_in(rig, LOG_NAME, path), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
    if (setsid() >= 0 && prctl(PR_SET_PDEATHSIG, SIGTERM) == 0 && getppid() == parent &&
        dup2(nothing, STDIN_FILENO) >= 0 && dup2(log, STDOUT_FILENO) >= 0 &&
        dup2(log, STDERR_FILENO) >= 0) {
        execv(program, (char *const *)arguments);
    }
    perror(program);
    _exit(CANNOT_RUN);
}

static bool spawn(const struct demo_rig *rig, struct demo_child *child, const char *program,
                  const char *const *arguments, struct error *error)
{
    if (access(program, X_OK) != 0) {
        return error_set(error, "cannot run %s: %s. The demo needs adtsim beside adtgw", program,
                         strerror(errno));
    }
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0) {
        become(rig, parent, program, arguments);
    }
    if (pid < 0) {
        return error_set(error, "cannot start %s: %s", program, strerror(errno));
    }
    *child = (struct demo_child){.program = arguments[0], .pid = pid};
    return true;
}

static bool is_running(struct demo_child *child)
{
    if (child->pid != 0 && waitpid(child->pid, NULL, WNOHANG) != 0) {
        child->pid = 0;
    }
    return child->pid != 0;
}

bool demo_rig_pause(struct demo_rig *rig, struct error *error)
{
    poll(NULL, 0, PAUSE_MILLISECONDS);
    if (*rig->interrupt) {
        return error_set(error, "interrupted");
    }
    struct demo_child *children[] = {&rig->simulator, &rig->gateway};
    for (size_t i = 0; i < ARRAY_LENGTH(children); i++) {
        if (children[i]->program && !is_running(children[i])) {
            return error_set(error, "the demo's %s has stopped", children[i]->program);
        }
    }
    return true;
}

static bool pty_exists(struct demo_rig *rig)
{
    char path[PATH_MAX];
    return access(path_in(rig, PTY_NAME, path), F_OK) == 0;
}

/* Also notes the addresses and the baud rate. */
static bool link_is_up(struct demo_rig *rig)
{
    char path[PATH_MAX];
    json_t *status = NULL;
    struct error not_yet;
    if (control_status(path_in(rig, SOCKET_NAME, path), &status, &not_yet) != CONTROL_DONE) {
        return false;
    }
    const char *portal = NULL;
    const char *page = NULL;
    int up = 0;
    int baud = 0;
    bool complete =
        json_unpack(status, "{s:{s:[s], s:[s]}, s:[{s:{s:b, s:i}}]}", "listen", "iscsi", &portal,
                    "http", &page, "libraries", "link", "up", &up, "baud", &baud) == 0;
    if (complete) {
        text_copy(rig->portal, sizeof rig->portal, portal);
        text_copy(rig->page, sizeof rig->page, page);
        rig->baud = (unsigned)baud;
    }
    json_decref(status);
    return complete && up;
}

static bool wait_until(struct demo_rig *rig, bool (*condition)(struct demo_rig *), const char *what,
                       struct error *error)
{
    uint64_t deadline = clock_now() + START_LIMIT;
    while (!condition(rig)) {
        if (clock_now() >= deadline) {
            return error_set(error, "%s did not come up within a minute", what);
        }
        if (!demo_rig_pause(rig, error)) {
            return false;
        }
    }
    return true;
}

static bool start_simulator(struct demo_rig *rig, const char *adtgw, struct error *error)
{
    char pty[PATH_MAX];
    const char *arguments[] = {"adtsim",  "--pty",  path_in(rig, PTY_NAME, pty),
                               "--slots", "24",     "--move-time",
                               "1",       "--pace", NULL};
    char *folder = alloc_string(adtgw);
    char *adtsim = alloc_format("%s/adtsim", dirname(folder));
    bool started = spawn(rig, &rig->simulator, adtsim, arguments, error);
    free(adtsim);
    free(folder);
    return started && wait_until(rig, pty_exists, "the simulator's pty", error);
}

static bool start_gateway(struct demo_rig *rig, const char *adtgw, struct error *error)
{
    const char *arguments[] = {"adtgw", "serve", "-c", rig->config_file, NULL};
    return write_config(rig, error) && spawn(rig, &rig->gateway, adtgw, arguments, error) &&
           wait_until(rig, link_is_up, "the link", error);
}

bool demo_rig_start(struct demo_rig *rig, struct error *error)
{
    char adtgw[PATH_MAX];
    if (!realpath("/proc/self/exe", adtgw)) {
        return error_set(error, "cannot find this program's own file: %s", strerror(errno));
    }
    return make_folder(rig, error) && start_simulator(rig, adtgw, error) &&
           start_gateway(rig, adtgw, error);
}

void demo_rig_show_log(const struct demo_rig *rig)
{
    char path[PATH_MAX];
    struct buffer log = {0};
    struct error no_log;
    if (rig->folder &&
        file_read(path_in(rig, LOG_NAME, path), LOG_SIZE_LIMIT, &log, &no_log) == FILE_OK) {
        file_write_all(STDERR_FILENO, log.data, log.length);
    }
    buffer_free(&log);
}

static void stop_child(struct demo_child *child)
{
    uint64_t deadline = clock_now() + STOP_LIMIT;
    if (is_running(child)) {
        kill(child->pid, SIGTERM);
    }
    while (is_running(child)) {
        if (clock_now() >= deadline) {
            kill(child->pid, SIGKILL);
        }
        poll(NULL, 0, PAUSE_MILLISECONDS);
    }
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

void demo_rig_stop(struct demo_rig *rig)
{
    stop_child(&rig->gateway);
    stop_child(&rig->simulator);
    if (rig->folder) {
        nftw(rig->folder, remove_entry, FOLDER_DEPTH, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    }
    free(rig->folder);
    free(rig->config_file);
}

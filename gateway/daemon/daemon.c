/* Starting, signals and stopping. */
#include "gateway/daemon/daemon.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/macros.h"
#include "gateway/daemon/instance.h"
#include "gateway/daemon/state_store.h"
#include "gateway/http/http.h"
#include "handlers/iscsi/target.h"
#include "handlers/tcmu/server.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

static const int handled_signals[] = {SIGHUP, SIGINT, SIGTERM};

/* The handles that outlast the daemon's parts, and do not keep the loop running. */
struct process {
    uv_signal_t signals[ARRAY_LENGTH(handled_signals)];
    uv_timer_t watchdog;
};

static void on_feeding_time(uv_timer_t *timer)
{
    (void)timer;
    sd_notify(0, "WATCHDOG=1");
}

/* If systemd keeps a watchdog, feeds it from `timer`, so that a stuck loop gets us restarted. */
static void feed_watchdog(uv_timer_t *timer)
{
    uint64_t limit = 0;
    if (sd_watchdog_enabled(0, &limit) > 0) {
        uv_timer_start(timer, on_feeding_time, 0, MAX(limit / 2 / MILLISECOND, 1));
    }
}

static json_t *page_status(void *daemon)
{
    return daemon_status(daemon);
}

static json_t *page_element_map(void *context, const char *library)
{
    const struct daemon *daemon = context;
    const struct bridge *bridge = gateway_find(daemon->gateway, library);
    return bridge ? bridge_elements(bridge) : NULL;
}

/* The state folder and the sockets are claimed before any library's port is opened, so that a
 * second daemon stops without disturbing the first one's link. */
static bool start(struct daemon *daemon, struct settings *settings, struct error *error)
{
    static const struct http_source page = {.status = page_status, .element_map = page_element_map};
    const struct config *config = settings->config;
    uv_loop_t *loop = &daemon->loop;
    daemon->gateway = gateway_new(&daemon_services, daemon);
    daemon->iscsi = iscsi_target_new(loop, daemon->gateway, &daemon_iscsi_policy, daemon);
    daemon->http = http_server_new(loop, &page, daemon);
    daemon->store = state_store_open(loop, config->state_dir, daemon_saved, daemon, error);
    if (!daemon->store) {
        return false;
    }
    daemon->control =
        control_server_start(loop, config->control_socket, daemon_answer, daemon, error);
    if (!daemon->control) {
        return false;
    }
    if (!folder_make_for(config->handler_socket)) {
        return error_set(
            error,
            "cannot make the folder of %s: %s; set handler_socket in [gateway] to another path",
            config->handler_socket, strerror(errno));
    }
    daemon->tcmu = tcmu_server_start(loop, daemon->gateway, config->handler_socket, error);
    return daemon->tcmu && daemon_apply(daemon, settings, error);
}

/* Hosts get their errors before their front end goes. The loop ends when they have taken them, and
 * the last state has been written. */
static void stop(struct daemon *daemon)
{
    gateway_shut_down(daemon->gateway);
    iscsi_target_stop(daemon->iscsi);
    daemon->iscsi = NULL;
    if (daemon->tcmu) {
        tcmu_server_stop(daemon->tcmu);
        daemon->tcmu = NULL;
    }
    http_server_free(daemon->http);
    daemon->http = NULL;
    if (daemon->control) {
        control_server_end_dialogues(daemon->control);
    }
    gateway_free(daemon->gateway);
    daemon->gateway = NULL;
    uv_close((uv_handle_t *)&daemon->gateway_timer, NULL);
    if (daemon->control) {
        control_server_stop(daemon->control);
        daemon->control = NULL;
    }
}

static void on_signal(uv_signal_t *handle, int number)
{
    struct daemon *daemon = CONTAINER_OF(handle->loop, struct daemon, loop);
    if (!daemon->gateway) {
        return;
    }
    if (number == SIGHUP) {
        struct error logged;
        daemon_reload(daemon, &logged);
        return;
    }
    log_info("stopping on SIG%s", sigabbrev_np(number));
    sd_notify(0, "STOPPING=1");
    stop(daemon);
}

static void prepare_process(void)
{
    /* With a standard descriptor closed, a serial port could take its number and receive the log.
     */
    int spare;
    do {
        spare = open("/dev/null", O_RDWR);
    } while (spare >= 0 && spare <= STDERR_FILENO);
    close(spare);

    /* With these signals ignored, the call that would have raised one fails with an error
     * instead. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    /* Every iSCSI connection and TCMU device takes a descriptor, and the usual limit is 1024. */
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static void open_process_handles(struct process *process, uv_loop_t *loop)
{
    for (size_t i = 0; i < ARRAY_LENGTH(handled_signals); i++) {
        uv_signal_init(loop, &process->signals[i]);
        uv_signal_start(&process->signals[i], on_signal, handled_signals[i]);
        uv_unref((uv_handle_t *)&process->signals[i]);
    }
    uv_timer_init(loop, &process->watchdog);
    uv_unref((uv_handle_t *)&process->watchdog);
    feed_watchdog(&process->watchdog);
}

static void close_process_handles(struct process *process, uv_loop_t *loop)
{
    for (size_t i = 0; i < ARRAY_LENGTH(handled_signals); i++) {
        uv_close((uv_handle_t *)&process->signals[i], NULL);
    }
    uv_close((uv_handle_t *)&process->watchdog, NULL);
    uv_run(loop, UV_RUN_DEFAULT);
}

static bool serve(struct daemon *daemon, struct settings *settings, struct error *error)
{
    struct process process;
    open_process_handles(&process, &daemon->loop);
    uv_timer_init(&daemon->loop, &daemon->gateway_timer);
    list_init(&daemon->links);
    bool started = start(daemon, settings, error);
    if (started) {
        log_info("ready: adtgw " ADTGW_VERSION);
        sd_notify(0, "READY=1");
    } else {
        stop(daemon);
    }
    uv_run(&daemon->loop, UV_RUN_DEFAULT);
    close_process_handles(&process, &daemon->loop);
    if (daemon->store) {
        state_store_close(daemon->store);
    }
    return started;
}

enum daemon_outcome daemon_run(const char *config_path, struct error *error)
{
    prepare_process();
    struct settings settings;
    if (!settings_read(config_path, &settings, error)) {
        return DAEMON_BAD_CONFIG;
    }
    log_set_level(settings.config->log_level);
    struct daemon daemon = {.started = clock_now(), .config_path = config_path};
    bool served = false;
    int failure = uv_loop_init(&daemon.loop);
    if (failure) {
        error_set(error, "cannot make the event loop: %s", uv_strerror(failure));
    } else {
        served = serve(&daemon, &settings, error);
        uv_loop_close(&daemon.loop);
    }
    settings_free(&settings);
    settings_free(&daemon.settings);
    free(daemon.reload_failure);
    return served ? DAEMON_DONE : DAEMON_FAILED;
}

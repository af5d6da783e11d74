#include "handlers/lio/follower.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "handlers/lio/apply.h"
#include "handlers/lio/machine.h"
#include "handlers/lio/scan.h"
#include "handlers/tcmu/channel.h"
#include "handlers/tcmu/device.h"

#include <signal.h>
#include <string.h>
#include <time.h>

/* How long until the next pass. One that was undone disturbs hosts, so it is rarely repeated. */
static const uint64_t pause_after[] = {
    [LIO_IN_LINE] = 60 * SECOND,
    [LIO_REFUSED] = 5 * SECOND,
    [LIO_FAILED] = 300 * SECOND,
};

struct follower {
    const char *config_path;
    const char *handler_socket;
    struct channel channel;
    struct error daemon_trouble; /* the last that was logged, as is `failure` */
    struct error failure;

    /* The daemon's last word; `tag` is 0 until it has spoken on this connection. */
    uint64_t tag;
    struct buffer config_file;
    uint64_t enabled;

    uint64_t next_pass;
    struct list found; /* after the last pass */
    bool served;
};

static volatile sig_atomic_t stop_asked;

static void ask_to_stop(int number)
{
    (void)number;
    stop_asked = true;
}

static void log_once(struct error *last, enum log_level level, const char *text)
{
    if (strcmp(last->text, text) != 0) {
        error_set(last, "%s", text);
        log_line(level, "%s", text);
    }
}

static void log_step(const char *step)
{
    log_debug("%s", step);
}

/* The daemon is less privileged than we are, so its word goes through the parser like any file. */
static enum lio_outcome apply_config(struct follower *follower, struct error *error)
{
    struct config *config = config_parse(follower->config_path, follower->config_file.data,
                                         follower->config_file.length, error);
    if (!config) {
        return LIO_REFUSED;
    }
    log_set_level(config->log_level);
    struct lio_wish wish = {.config = config,
                            .enabled = follower->enabled,
                            .handler_socket = follower->handler_socket,
                            .find_port = machine_find_port};
    size_t step_count;
    enum lio_outcome outcome = lio_apply(&wish, log_step, &step_count, error);
    if (outcome == LIO_IN_LINE && (step_count > 0 || follower->failure.text[0])) {
        log_info("LIO matches the configuration, after %zu steps", step_count);
    }
    config_free(config);
    return outcome;
}

static void make_pass(struct follower *follower)
{
    struct error error;
    enum lio_outcome outcome = apply_config(follower, &error);
    if (outcome == LIO_IN_LINE) {
        follower->failure.text[0] = '\0';
    } else {
        log_once(&follower->failure, LOG_LEVEL_ERROR, error.text);
    }
    tree_free(&follower->found);
    lio_scan(&follower->found, &error);
    follower->next_pass = clock_now() + pause_after[outcome];
    channel_send(&follower->channel,
                 &(struct handler_message){.type = HANDLER_APPLIED,
                                           .tag = follower->tag,
                                           .data = follower->failure.text,
                                           .length = strlen(follower->failure.text)});
}

static void answer_probe(struct follower *follower, const struct handler_message *probe)
{
    char device[DEVICE_NAME_SIZE];
    text_escape(device, sizeof device, probe->data, probe->length);
    if (!lio_host_is_present(&follower->found, device)) {
        struct handler_message answer = *probe;
        answer.type = HANDLER_ABSENT;
        channel_send(&follower->channel, &answer);
    }
}

static bool on_message(void *context, const struct handler_message *message)
{
    struct follower *follower = context;
    struct error reason;
    switch (message->type) {
    case HANDLER_CONFIG:
        if (follower->tag == 0) {
            log_info("following the daemon at %s", follower->handler_socket);
            follower->daemon_trouble.text[0] = '\0';
        }
        follower->tag = message->tag;
        follower->enabled = message->enabled;
        buffer_free(&follower->config_file);
        buffer_append(&follower->config_file, message->data, message->length);
        follower->next_pass = 0;
        return true;
    case HANDLER_PROBE:
        answer_probe(follower, message);
        return true;
    case HANDLER_REFUSAL:
        text_escape(reason.text, sizeof reason.text, message->data, message->length);
        log_once(&follower->daemon_trouble, LOG_LEVEL_ERROR, reason.text);
        return false;
    default:
        return false;
    }
}

static void talk_to_daemon(struct follower *follower)
{
    if (!channel_is_open(&follower->channel)) {
        struct error error;
        if (!channel_open(&follower->channel, follower->handler_socket, &error)) {
            error_set(&error, "waiting, and leaving LIO as it is: %s", error.text);
            log_once(&follower->daemon_trouble, LOG_LEVEL_WARNING, error.text);
            return;
        }
        channel_send(&follower->channel,
                     &(struct handler_message){.type = HANDLER_FOLLOW, .version = HANDLER_VERSION});
    }
    if (!channel_exchange(&follower->channel, on_message, follower)) {
        channel_close(&follower->channel);
        follower->tag = 0;
    }
}

/* A pass reports the plug-in's absence, and makes what had to wait for it. */
static void watch_plug_in(struct follower *follower)
{
    bool served = devices_check_served();
    if (served != follower->served) {
        follower->served = served;
        follower->next_pass = 0;
    }
}

/* Stop signals are let in only while we wait, so none is missed. */
static sigset_t catch_signals(void)
{
    sigset_t stops;
    sigset_t while_waiting;
    sigemptyset(&stops);
    sigaddset(&stops, SIGTERM);
    sigaddset(&stops, SIGINT);
    sigprocmask(SIG_BLOCK, &stops, &while_waiting);
    signal(SIGTERM, ask_to_stop);
    signal(SIGINT, ask_to_stop);
    signal(SIGHUP, SIG_IGN);
    signal(SIGPIPE, SIG_IGN);
    return while_waiting;
}

void lio_follow(const char *config_path, const char *handler_socket, void (*ready)(void))
{
    struct follower follower = {
        .config_path = config_path, .handler_socket = handler_socket, .channel = CHANNEL_CLOSED};
    list_init(&follower.found);
    sigset_t while_waiting = catch_signals();
    while (!stop_asked) {
        talk_to_daemon(&follower);
        watch_plug_in(&follower);
        if (follower.tag != 0 && clock_now() >= follower.next_pass) {
            make_pass(&follower);
        }
        if (ready && (follower.tag != 0 || !channel_is_open(&follower.channel))) {
            ready();
            ready = NULL;
        }
        struct pollfd request = channel_poll_request(&follower.channel);
        ppoll(&request, 1, &(struct timespec){.tv_sec = 1}, &while_waiting);
    }
    channel_close(&follower.channel);
    buffer_free(&follower.config_file);
    tree_free(&follower.found);
}

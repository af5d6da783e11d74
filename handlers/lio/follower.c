/* `adtgw lio` as a service. It keeps configfs in line with the configuration that the daemon is
 * running, tells the daemon which hosts have gone, and fails commands that wait on a dead
 * tcmu-runner. While the daemon is away it changes nothing, so that hosts keep their devices. */
#include "handlers/lio/apply.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "handlers/lio/drive_watch.h"
#include "handlers/lio/holding.h"
#include "handlers/lio/machine.h"
#include "handlers/lio/tree.h"
#include "handlers/tcmu/channel.h"
#include "handlers/tcmu/device.h"

#include <signal.h>
#include <string.h>
#include <time.h>

/* How long new drives, and so a reload, wait for a robot's first answer. */
#define ROBOT_TIMEOUT (15 * SECOND)

/* How long until the next pass. One that was undone disturbs hosts, so it is rarely repeated. */
static const uint64_t pause_after[] = {
    [LIO_IN_LINE] = 60 * SECOND,
    [LIO_PARTLY] = 5 * SECOND,
    [LIO_REFUSED] = 5 * SECOND,
    [LIO_FAILED] = 300 * SECOND,
};

struct follower {
    const char *config_path;
    const char *handler_socket;
    struct channel channel;
    struct error daemon_trouble; /* the last that was logged, as is `failure` */
    struct error failure;

    /* The last config from the daemon. `tag` is 0 until one has come on this connection. */
    uint64_t tag;
    struct config *config; /* NULL if it is wrong, as `config_error` says */
    struct error config_error;
    uint64_t enabled;
    struct robot_report reports[CONFIG_LIBRARY_LIMIT];
    struct robot_report next_reports[CONFIG_LIBRARY_LIMIT]; /* for the next CONFIG */
    uint64_t patient_until;

    uint64_t next_pass;
    struct list found; /* after the last pass */
    json_t *drives;    /* likewise */
    struct drive_watch watch;
    struct list drive_uses;
    uint64_t next_look;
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

static struct lio_result apply_config(struct follower *follower)
{
    if (!follower->config) {
        return (struct lio_result){.outcome = LIO_REFUSED, .error = follower->config_error};
    }
    struct lio_wish wish = {.config = follower->config,
                            .enabled = follower->enabled,
                            .handler_socket = follower->handler_socket,
                            .find_port = machine_find_port,
                            .reports = follower->reports,
                            .patient = clock_now() < follower->patient_until,
                            .drive_uses = &follower->drive_uses};
    return lio_apply(&wish, log_step);
}

static void make_pass(struct follower *follower)
{
    struct lio_result result = apply_config(follower);
    if (result.outcome != LIO_IN_LINE) {
        log_once(&follower->failure, LOG_LEVEL_ERROR, result.error.text);
    } else if (result.step_count > 0 || follower->failure.text[0]) {
        log_info("LIO matches the configuration, after %zu steps", result.step_count);
        follower->failure.text[0] = '\0';
    }
    tree_free(&follower->found);
    lio_scan(&follower->found, &result.error);
    /* A drive that has come back can be exported once its old backstore has gone. */
    bool soon = result.waiting || (result.outcome <= LIO_PARTLY && result.step_count > 0 &&
                                   json_object_size(result.drives) > 0);
    follower->next_pass = clock_now() + (soon ? SECOND : pause_after[result.outcome]);
    if (result.waiting) {
        json_decref(result.drives);
        return;
    }
    drives_announce(&follower->channel, follower->drives, result.drives);
    json_decref(follower->drives);
    follower->drives = result.drives;
    channel_send(&follower->channel,
                 &(struct handler_message){.type = HANDLER_APPLIED,
                                           .tag = follower->tag,
                                           .data = follower->failure.text,
                                           .length = strlen(follower->failure.text)});
}

static void forget_reports(struct robot_report *reports)
{
    for (size_t i = 0; i < CONFIG_LIBRARY_LIMIT; i++) {
        buffer_free(&reports[i].bytes);
        reports[i] = (struct robot_report){0};
    }
}

static bool take_report(struct follower *follower, const struct handler_message *message)
{
    if (message->library >= CONFIG_LIBRARY_LIMIT) {
        return false;
    }
    struct robot_report *report = &follower->next_reports[message->library];
    buffer_free(&report->bytes);
    *report = (struct robot_report){.answer = message->answer, .bay = message->bay};
    buffer_append(&report->bytes, message->data, message->length);
    return true;
}

/* The daemon is less privileged than we are, so its config is parsed and checked like any file. */
static void take_config(struct follower *follower, const struct handler_message *message)
{
    if (follower->tag == 0) {
        log_info("following the daemon at %s", follower->handler_socket);
        follower->daemon_trouble.text[0] = '\0';
    }
    follower->tag = message->tag;
    follower->enabled = message->enabled;
    config_free(follower->config);
    follower->config = config_parse(follower->config_path, message->data, message->length,
                                    &follower->config_error);
    if (follower->config) {
        log_set_level(follower->config->log_level);
    }
    forget_reports(follower->reports);
    memcpy(follower->reports, follower->next_reports, sizeof follower->reports);
    memset(follower->next_reports, 0, sizeof follower->next_reports);
    drive_watch_free(&follower->watch);
    follower->patient_until = clock_now() + ROBOT_TIMEOUT;
    follower->next_pass = 0;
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
        take_config(follower, message);
        return true;
    case HANDLER_REPORT:
        return take_report(follower, message);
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
        forget_reports(follower->next_reports);
    }
}

/* When the plug-in goes, a pass reports that. When it returns, a pass makes the devices that had to
 * wait for it. */
static void watch_plug_in(struct follower *follower)
{
    bool served = devices_check_served(LATER_COMMANDS_WAIT);
    if (served != follower->served) {
        follower->served = served;
        follower->next_pass = 0;
    }
}

/* Nothing tells us of a drive that comes or goes, or of exports that targetcli has cleared. */
static void watch_machine(struct follower *follower)
{
    uint64_t now = clock_now();
    if (!follower->config || now < follower->next_look) {
        return;
    }
    follower->next_look = now + SECOND / 2;
    drive_use_sample(&follower->drive_uses, &follower->found, TARGET_CONFIGFS, now);
    if (drives_have_changed(&follower->watch, follower->config, now) ||
        lio_lost_any_of_ours(&follower->found)) {
        /* Not at once: a service that restarts clears LIO, and only then restores it. */
        follower->next_pass = MIN(follower->next_pass, now + SECOND);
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
    list_init(&follower.drive_uses);
    sigset_t while_waiting = catch_signals();
    while (!stop_asked) {
        talk_to_daemon(&follower);
        watch_plug_in(&follower);
        watch_machine(&follower);
        if (follower.tag != 0 && clock_now() >= follower.next_pass) {
            if (machine_is_being_restored()) {
                follower.next_pass = clock_now() + SECOND;
            } else {
                make_pass(&follower);
                watch_plug_in(&follower); /* or hosts would go on getting BUSY */
            }
        }
        if (ready && (follower.tag != 0 || !channel_is_open(&follower.channel))) {
            ready();
            ready = NULL;
        }
        struct pollfd request = channel_poll_request(&follower.channel);
        ppoll(&request, 1, &(struct timespec){.tv_sec = 1}, &while_waiting);
    }
    devices_check_served(LATER_COMMANDS_GET_BUSY);
    channel_close(&follower.channel);
    config_free(follower.config);
    forget_reports(follower.reports);
    forget_reports(follower.next_reports);
    json_decref(follower.drives);
    drive_watch_free(&follower.watch);
    drive_use_free(&follower.drive_uses);
    tree_free(&follower.found);
}

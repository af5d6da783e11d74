/* The hosts, as a front end presents them to the bridge. */
#include "scsi/cdb.h"
#include "tests/simulation/run.h"
#include "tests/simulation/workload.h"

#include <string.h>

enum {
    RECENT_COMMANDS = 16
};

static void on_completed(void *context, void *tag, const struct nexus_completion *completion)
{
    struct model *model = context;
    /* A gateway that has crashed answers nobody, whatever it does while it is freed. */
    if (model->world->gateway) {
        endings_complete(model, tag, completion);
    }
}

static void on_aborted(void *context, void *tag)
{
    tmfs_aborted(context, tag);
}

static void on_function_done(void *context, void *tag, enum scsi_tmf_response response)
{
    tmfs_done(context, tag, response);
}

static void end_session(struct run *run, size_t host, bool clean)
{
    STORY(run->world.now, "host %zu: %s", host, clean ? "logs out" : "loses its connection");
    model_logged_out(&run->model, host, clean);
    world_log_out(&run->world, host, clean);
}

static struct nexus *session_of(struct run *run, size_t host)
{
    static const struct nexus_events events = {on_completed, on_aborted, on_function_done};
    if (run->world.nexuses[host] && run->model.hosts[host].beliefs.deaf) {
        end_session(run, host, false);
    }
    if (!run->world.nexuses[host]) {
        STORY(run->world.now, "host %zu: logs in", host);
        model_logged_in(&run->model, host);
        world_log_in(&run->world, host, &events, &run->model);
    }
    return run->world.nexuses[host];
}

/* LIO never tells a logout from a loss. */
void hosts_log_out(struct run *run, size_t host)
{
    if (run->world.nexuses[host]) {
        end_session(run, host, !run->world.settings.lio && !run->model.hosts[host].beliefs.deaf);
    }
}

struct command *hosts_submit_as(struct run *run, size_t host, enum command_kind kind,
                                const uint8_t *given)
{
    struct model *model = &run->model;
    struct nexus *nexus = session_of(run, host);
    struct command *command = &model->commands[++model->command_count];
    *command = (struct command){.serial = model->command_count, .kind = kind, .host = host};
    workload_compose(model, command, &run->data_out);
    if (given) {
        memcpy(command->cdb, given, sizeof command->cdb);
        command->allocation = command->buffer_size = cdb_transfer_length(given);
        command_stamp(command);
    } else if (!random_one_in(&run->world.random, 4)) {
        beliefs_aim(model, command);
    }

    struct nexus_command submission = {.tag = command,
                                       .attribute = run->world.settings.lio ? TASK_ATTRIBUTE_UNKNOWN
                                                                            : TASK_SIMPLE,
                                       .data_in_size = command->buffer_size,
                                       .data_out = run->data_out.data,
                                       .data_out_length = command->data_out_length};
    struct writer cdb = writer_of(submission.cdb, sizeof submission.cdb);
    write_bytes(&cdb, command->cdb, sizeof command->cdb);
    endings_submit(model, command);
    nexus_submit(nexus, &submission);
    return command;
}

struct command *hosts_submit(struct run *run, size_t host, enum command_kind kind)
{
    return hosts_submit_as(run, host, kind, NULL);
}

void hosts_reconnect(struct run *run, size_t host)
{
    const struct command *move = NULL;
    LIST_EACH (command, &run->model.open_commands, struct command, node) {
        move = command->host == host && command->kind == MOVE ? command : move;
    }
    if (run->world.nexuses[host]) {
        end_session(run, host, false);
    }
    if (move && run->model.command_count < run->command_limit) {
        hosts_submit_as(run, host, MOVE, move->cdb);
    }
}

/* Most often an open command, and otherwise a recent one that may have ended. */
static struct command *choose_subject(struct run *run, size_t host)
{
    struct model *model = &run->model;
    struct command *subject = NULL;
    uint32_t seen = 0;
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (command->host == host && random_one_in(&run->world.random, ++seen)) {
            subject = command;
        }
    }
    for (uint32_t age = 0; !subject && age < MIN(RECENT_COMMANDS, model->command_count); age++) {
        struct command *recent = &model->commands[model->command_count - age];
        subject = recent->host == host ? recent : NULL;
    }
    return subject;
}

void hosts_manage(struct run *run, size_t host, enum scsi_tmf tmf)
{
    bool needs_subject = tmf == TMF_ABORT_TASK || tmf == TMF_QUERY_TASK;
    struct command *subject = needs_subject ? choose_subject(run, host) : NULL;
    if (!run->world.gateway || (needs_subject && !subject) ||
        run->tmf_count == run->command_limit) {
        return;
    }
    struct nexus *nexus = session_of(run, host);
    struct host_tmf *function = &run->tmfs[run->tmf_count++];
    *function = (struct host_tmf){.host = host, .tmf = tmf, .subject = subject};
    tmfs_begin(&run->model, function);
    nexus_manage(nexus, &(struct nexus_function){.tag = function,
                                                 .function = tmf,
                                                 .subject = subject,
                                                 .sender_is_told = run->world.settings.lio});
}

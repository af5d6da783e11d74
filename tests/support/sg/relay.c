/* sg_relay DEVICE URL INITIATOR: the session behind a stand-in sg device, which lasts from one
 * program's run to the next as a kernel initiator's does.
 *
 * It sends no command of its own. A command whose connection ends fails, and the next one logs in
 * again with the same ISID. */
#include "base/alloc.h"
#include "base/macros.h"
#include "base/wire.h"
#include "tests/support/sg/protocol.h"

#include <fcntl.h>
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/un.h>
#include <unistd.h>

struct session {
    const char *url;
    const char *initiator;
    struct iscsi_context *iscsi; /* NULL while logged out */
    int lun;
    bool broken;
};

struct command {
    struct session *session;
    int client;
    struct relay_request request;
    struct scsi_task *task;
    uint8_t *data;
};

static void drop(struct session *session)
{
    if (session->iscsi) {
        iscsi_destroy_context(session->iscsi);
    }
    session->iscsi = NULL;
    session->broken = false;
}

/* Not iscsi_full_connect_sync(), whose TEST UNIT READY would take the unit attentions. */
static bool log_in(struct session *session)
{
    struct iscsi_context *iscsi = iscsi_create_context(session->initiator);
    session->iscsi = iscsi;
    iscsi_set_noautoreconnect(iscsi, 1);
    iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
    iscsi_set_isid_random(iscsi, 1, 0);
    struct iscsi_url *url = iscsi_parse_full_url(iscsi, session->url);
    bool done = url && iscsi_connect_sync(iscsi, url->portal) == 0 && iscsi_login_sync(iscsi) == 0;
    if (url) {
        session->lun = url->lun;
        iscsi_destroy_url(url);
    }
    if (!done) {
        fprintf(stderr, "cannot log in: %s\n", iscsi_get_error(iscsi));
        drop(session);
    }
    return done;
}

static void finish(struct command *command, struct relay_answer answer)
{
    if (relay_send(command->client, &answer, sizeof answer) && !command->request.writes) {
        relay_send(command->client, command->data, command->request.length);
    }
    close(command->client);
    if (command->task) {
        scsi_free_scsi_task(command->task);
    }
    free(command->data);
    free(command);
}

static void on_answer(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)iscsi;
    (void)data;
    struct command *command = context;
    const struct scsi_task *task = command->task;
    if (status > UINT8_MAX) {
        command->session->broken = true;
        finish(command, (struct relay_answer){.host_status = DID_TRANSPORT_DISRUPTED});
        return;
    }
    struct relay_answer answer = {.status = (uint8_t)status};
    if (task->residual_status == SCSI_RESIDUAL_UNDERFLOW) {
        answer.residual = (uint32_t)task->residual;
    }
    if (status == SCSI_STATUS_CHECK_CONDITION) {
        struct reader in = reader_of(task->datain.data, (size_t)task->datain.size);
        size_t length = read_u16(&in);
        answer.sense_length = (uint8_t)MIN(MIN(length, in.left), RELAY_SENSE_LIMIT);
        if (answer.sense_length > 0) {
            memcpy(answer.sense, in.data, answer.sense_length);
        }
    }
    finish(command, answer);
}

static bool send_command(struct session *session, struct command *command)
{
    struct relay_request *request = &command->request;
    int direction = request->writes ? SCSI_XFER_WRITE : SCSI_XFER_READ;
    int length = (int)request->length;
    command->task = scsi_create_task((int)request->cdb_length, request->cdb,
                                     length > 0 ? direction : SCSI_XFER_NONE, length);
    if (length > 0 && request->writes) {
        scsi_task_add_data_out_buffer(command->task, length, command->data);
    } else if (length > 0) {
        scsi_task_add_data_in_buffer(command->task, length, command->data);
    }
    return iscsi_scsi_command_async(session->iscsi, session->lun, command->task, on_answer, NULL,
                                    command) == 0;
}

static void take_command(struct session *session, int client)
{
    struct relay_request request;
    if (!relay_receive(client, &request, sizeof request)) {
        close(client);
        return;
    }
    struct command *command = alloc_zeroed(1, sizeof *command);
    *command = (struct command){session, client, request, NULL, alloc_zeroed(request.length, 1)};
    if (!relay_receive(client, command->data, request.writes ? request.length : 0) ||
        !(session->iscsi || log_in(session)) || !send_command(session, command)) {
        finish(command, (struct relay_answer){.host_status = DID_NO_CONNECT});
    }
}

static int make_device(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s" RELAY_SUFFIX, path);
    unlink(address.sun_path);
    int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    if (close(creat(path, 0600)) != 0 ||
        bind(listener, (struct sockaddr *)&address, sizeof address) != 0 ||
        listen(listener, SOMAXCONN) != 0) {
        perror(path);
        exit(EXIT_FAILURE);
    }
    return listener;
}

int main(int count, char **arguments)
{
    if (count != 4) {
        fputs("usage: sg_relay DEVICE iscsi://HOST:PORT/TARGET/LUN INITIATOR\n", stderr);
        return 2;
    }
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGTERM);
    sigprocmask(SIG_BLOCK, &stops, NULL);
    signal(SIGPIPE, SIG_IGN);
    struct pollfd ready[] = {
        {signalfd(-1, &stops, 0), POLLIN, 0}, {make_device(arguments[1]), POLLIN, 0}, {-1, 0, 0}};
    struct session session = {.url = arguments[2], .initiator = arguments[3]};
    if (!log_in(&session)) {
        return EXIT_FAILURE;
    }
    fprintf(stderr, "ready on %s\n", arguments[1]);
    while (!ready[0].revents) {
        ready[2].fd = session.iscsi ? iscsi_get_fd(session.iscsi) : -1;
        ready[2].events = (short)(session.iscsi ? iscsi_which_events(session.iscsi) : 0);
        poll(ready, ARRAY_LENGTH(ready), -1);
        if (ready[2].revents &&
            (iscsi_service(session.iscsi, ready[2].revents) != 0 || session.broken)) {
            drop(&session);
        }
        if (ready[1].revents) {
            take_command(&session, accept(ready[1].fd, NULL, NULL));
        }
    }
    drop(&session);
    return EXIT_SUCCESS;
}

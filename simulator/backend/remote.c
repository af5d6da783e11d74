#include "simulator/backend/remote.h"

#include "base/alloc.h"
#include "base/list.h"
#include "base/log.h"
#include "base/wire.h"

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

enum {
    LOGIN_MILLISECONDS = 10000,
    KEEPALIVE_SECONDS = 5,
    KEEPALIVE_PROBES = 3,
};

enum session_state {
    SESSION_CLOSED,
    SESSION_OPENING,
    SESSION_OPEN,
    SESSION_BROKEN, /* seen inside libiscsi, and yet to be closed */
};

enum request_state {
    REQUEST_QUEUED,
    REQUEST_SENT,
    REQUEST_FINISHED,
};

struct remote {
    struct remote_options options;
    uint64_t identity;
    enum session_state state;
    struct iscsi_context *iscsi;
    struct iscsi_url *url;
    uv_poll_t *poll;
    uv_timer_t timer; /* runs advance(), at once or when the login has taken too long */
    uint64_t login_deadline;
    struct list requests;
    uint64_t request_count;
};

struct remote_request {
    struct list node;
    struct remote *remote;
    void *tag; /* NULL once it is cancelled */
    uint64_t number;
    enum request_state state;
    struct remote_result result;

    struct scsi_task *task; /* NULL for a function */
    struct iscsi_data data_out;
    enum remote_function function;
    uint64_t subject;
};

static void advance(struct remote *remote);

static void request_free(struct remote_request *request)
{
    list_remove(&request->node);
    if (request->task) {
        scsi_free_scsi_task(request->task);
    }
    free(request->data_out.data);
    free(request);
}

/* Only records the result: nothing may call libiscsi from inside one of its callbacks. */
static void on_reply(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)iscsi;
    struct remote_request *request = context;
    request->state = REQUEST_FINISHED;
    if (status > UINT8_MAX) {
        return;
    }
    request->result = (struct remote_result){.outcome = REMOTE_ANSWERED, .code = (uint8_t)status};
    if (!request->task) {
        request->result.code = (uint8_t)(*(uint32_t *)data);
        return;
    }
    struct reader in = reader_of(request->task->datain.data, (size_t)request->task->datain.size);
    size_t stated = status == SCSI_STATUS_CHECK_CONDITION ? read_u16(&in) : in.left;
    request->result.data = in.data;
    request->result.length = MIN(stated, in.left);
}

static void on_login(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)iscsi;
    (void)data;
    struct remote *remote = context;
    remote->state = status == SCSI_STATUS_GOOD ? SESSION_OPEN : SESSION_BROKEN;
}

/* iscsi_full_connect_async() would send TEST UNIT READY, and so swallow unit attentions. */
static void on_connect(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)data;
    struct remote *remote = context;
    if (status != SCSI_STATUS_GOOD || iscsi_login_async(iscsi, on_login, remote) != 0) {
        remote->state = SESSION_BROKEN;
    }
}

static void on_poll(uv_poll_t *poll, int status, int events)
{
    struct remote *remote = poll->data;
    int ready = (events & UV_READABLE ? POLLIN : 0) | (events & UV_WRITABLE ? POLLOUT : 0);
    if (iscsi_service(remote->iscsi, status < 0 ? POLLERR : ready) != 0 || status < 0) {
        remote->state = SESSION_BROKEN;
    }
    advance(remote);
}

static void on_timer(uv_timer_t *timer)
{
    advance(timer->data);
}

static void connect_session(struct remote *remote)
{
    struct iscsi_context *iscsi = iscsi_create_context(remote->options.initiator);
    remote->iscsi = iscsi;
    remote->url = iscsi_parse_full_url(iscsi, remote->options.url);
    remote->state = SESSION_OPENING;
    remote->login_deadline = uv_now(remote->options.loop) + LOGIN_MILLISECONDS;
    /* libiscsi would send the open commands again, a move among them. */
    iscsi_set_noautoreconnect(iscsi, 1);
    iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
    iscsi_set_isid_random(iscsi, (uint32_t)(remote->identity >> 16), (uint16_t)remote->identity);
    if (iscsi_connect_async(iscsi, remote->url->portal, on_connect, remote) != 0) {
        remote->state = SESSION_BROKEN;
        return;
    }
    iscsi_set_tcp_keepalive(iscsi, KEEPALIVE_SECONDS, KEEPALIVE_PROBES, KEEPALIVE_SECONDS);
    remote->poll = alloc_zeroed(1, sizeof *remote->poll);
    uv_poll_init(remote->options.loop, remote->poll, iscsi_get_fd(iscsi));
    remote->poll->data = remote;
}

static void free_poll(uv_handle_t *handle)
{
    free(handle);
}

static void disconnect_session(struct remote *remote)
{
    if (remote->poll) {
        uv_close((uv_handle_t *)remote->poll, free_poll);
        remote->poll = NULL;
    }
    if (remote->iscsi) {
        iscsi_destroy_url(remote->url);
        iscsi_destroy_context(remote->iscsi);
        remote->iscsi = NULL;
    }
    remote->state = SESSION_CLOSED;
    LIST_EACH (request, &remote->requests, struct remote_request, node) {
        request->state = REQUEST_FINISHED;
    }
}

static bool send_function(struct remote *remote, struct remote_request *request)
{
    uint32_t task_tag = UINT32_MAX;
    uint32_t command_number = 0;
    LIST_EACH (subject, &remote->requests, struct remote_request, node) {
        if (subject->task && subject->number == request->subject &&
            subject->state == REQUEST_SENT) {
            task_tag = subject->task->itt;
            command_number = subject->task->cmdsn;
        }
    }
    if (request->function == REMOTE_ABORT_TASK && task_tag == UINT32_MAX) {
        request->state = REQUEST_FINISHED;
        request->result = (struct remote_result){.code = REMOTE_NO_SUCH_TASK};
        return true;
    }
    return iscsi_task_mgmt_async(remote->iscsi, remote->url->lun,
                                 (enum iscsi_task_mgmt_funcs)request->function, task_tag,
                                 command_number, on_reply, request) == 0;
}

static bool send_request(struct remote *remote, struct remote_request *request)
{
    request->state = REQUEST_SENT;
    request->result.outcome = REMOTE_LOST;
    if (!request->task) {
        return send_function(remote, request);
    }
    return iscsi_scsi_command_async(remote->iscsi, remote->url->lun, request->task, on_reply,
                                    request->data_out.data ? &request->data_out : NULL,
                                    request) == 0;
}

static void send_requests(struct remote *remote)
{
    LIST_EACH (request, &remote->requests, struct remote_request, node) {
        /* Task management overtakes whatever libiscsi has yet to write, and a command that is
         * cancelled before it is written leaves a gap in the numbers. */
        bool flushed = iscsi_out_queue_length(remote->iscsi) == 0;
        if (request->state == REQUEST_SENT && !request->tag && request->task && flushed) {
            iscsi_scsi_cancel_task(remote->iscsi, request->task);
        } else if (request->state == REQUEST_QUEUED && !request->task && !flushed) {
            return;
        } else if (request->state == REQUEST_QUEUED && !send_request(remote, request)) {
            remote->state = SESSION_BROKEN;
            return;
        }
    }
}

static struct remote_request *first_in_state(struct remote *remote, enum request_state state)
{
    LIST_EACH (request, &remote->requests, struct remote_request, node) {
        if (request->state == state) {
            return request;
        }
    }
    return NULL;
}

static void advance(struct remote *remote)
{
    uint64_t now = uv_now(remote->options.loop);
    if (remote->state == SESSION_CLOSED && first_in_state(remote, REQUEST_QUEUED)) {
        connect_session(remote);
    }
    if (remote->state == SESSION_OPEN) {
        send_requests(remote);
    }
    bool late = remote->state == SESSION_OPENING && now >= remote->login_deadline;
    if (late || remote->state == SESSION_BROKEN) {
        log_warning("no session with the back end %s at %s (%s); the next command tries again",
                    remote->url->target, remote->url->portal,
                    late ? "it does not answer" : iscsi_get_error(remote->iscsi));
        disconnect_session(remote);
    }
    if (remote->state == SESSION_OPENING) {
        uv_timer_start(&remote->timer, on_timer, remote->login_deadline - now, 0);
    }
    if (remote->poll) {
        int wanted = iscsi_which_events(remote->iscsi);
        uv_poll_start(remote->poll, UV_READABLE | (wanted & POLLOUT ? UV_WRITABLE : 0), on_poll);
    }
    LIST_EACH (request, &remote->requests, struct remote_request, node) {
        if (request->state == REQUEST_FINISHED) {
            if (request->tag) {
                remote->options.done(request->tag, &request->result);
            }
            request_free(request);
        }
    }
}

bool remote_check_url(const char *url, struct error *error)
{
    struct iscsi_context *iscsi = iscsi_create_context("iqn.2026-12.local.adtgw:check");
    struct iscsi_url *parsed = iscsi_parse_full_url(iscsi, url);
    bool valid = parsed != NULL;
    if (parsed) {
        iscsi_destroy_url(parsed);
    }
    iscsi_destroy_context(iscsi);
    /* libiscsi's own message repeats the URL, which may hold a secret. */
    return valid ||
           error_set(error, "--backend takes iscsi://[USER%%SECRET@]HOST[:PORT]/TARGET/LUN");
}

struct remote *remote_open(const struct remote_options *options, uint64_t identity)
{
    struct remote *remote = alloc_zeroed(1, sizeof *remote);
    remote->options = *options;
    remote->identity = identity;
    list_init(&remote->requests);
    uv_timer_init(options->loop, &remote->timer);
    remote->timer.data = remote;
    return remote;
}

static void free_remote(uv_handle_t *timer)
{
    free(timer->data);
}

void remote_close(struct remote *remote)
{
    disconnect_session(remote);
    LIST_EACH (request, &remote->requests, struct remote_request, node) {
        request_free(request);
    }
    uv_close((uv_handle_t *)&remote->timer, free_remote);
}

static struct remote_request *enqueue(struct remote *remote, void *tag)
{
    struct remote_request *request = alloc_zeroed(1, sizeof *request);
    request->remote = remote;
    request->tag = tag;
    request->number = ++remote->request_count;
    request->result.outcome = REMOTE_UNREACHABLE;
    list_append(&remote->requests, &request->node);
    uv_timer_start(&remote->timer, on_timer, 0, 0);
    return request;
}

struct remote_request *remote_send(struct remote *remote, const struct remote_command *command,
                                   void *tag)
{
    struct remote_request *request = enqueue(remote, tag);
    unsigned char cdb[SCSI_CDB_MAX_SIZE];
    memcpy(cdb, command->cdb, command->cdb_length);
    int direction = command->data_in_size > 0 ? SCSI_XFER_READ : SCSI_XFER_NONE;
    uint32_t length = command->data_in_size;
    if (command->data_out_length > 0) {
        direction = SCSI_XFER_WRITE;
        length = command->data_out_length;
        request->data_out = (struct iscsi_data){length, alloc_copy(command->data_out, length)};
    }
    request->task = scsi_create_task(command->cdb_length, cdb, direction, (int)length);
    return request;
}

struct remote_request *remote_manage(struct remote *remote, enum remote_function function,
                                     const struct remote_request *subject, void *tag)
{
    struct remote_request *request = enqueue(remote, tag);
    request->function = function;
    request->subject = subject ? subject->number : 0;
    return request;
}

void remote_cancel(struct remote_request *request)
{
    request->tag = NULL;
    if (request->state == REQUEST_QUEUED) {
        request->state = REQUEST_FINISHED;
    }
    uv_timer_start(&request->remote->timer, on_timer, 0, 0);
}

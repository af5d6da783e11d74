#include "tests/support/host.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/list.h"
#include "base/wire.h"

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

enum {
    HOST_LIMIT = 1024,
    CDB_SIZE = 16,
};

struct host {
    struct list node;
    struct iscsi_context *iscsi; /* NULL once the connection is gone */
    uint16_t lun;
    bool broken;
    struct list requests;
};

struct request {
    struct reply reply;
    struct list node;
    struct host *host;
    struct scsi_task *task;
    struct iscsi_data data_out;
    bool is_function;
};

static struct list connected = {&connected, &connected};

static struct request *request_new(struct host *host)
{
    if (!host->iscsi) {
        fail_msg("the host has lost its connection");
    }
    struct request *request = alloc_zeroed(1, sizeof *request);
    request->host = host;
    list_append(&host->requests, &request->node);
    return request;
}

static void read_answer(struct reply *reply, const struct scsi_task *task)
{
    reply->residual = task->residual_status == SCSI_RESIDUAL_OVERFLOW ? -(long)task->residual
                                                                      : (long)task->residual;
    struct reader in = reader_of(task->datain.data, (size_t)task->datain.size);
    if (reply->status == SCSI_STATUS_CHECK_CONDITION) {
        reply->sense = (uint32_t)task->sense.key << 16 | (uint32_t)task->sense.ascq;
        reply->sense_length = read_u16(&in);
        reply->sense_data = read_bytes(&in, reply->sense_length);
    } else {
        reply->data = in.data;
        reply->length = in.left;
    }
}

static void on_reply(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)iscsi;
    struct request *request = context;
    if (status > UINT8_MAX) {
        request->reply.state = REPLY_LOST;
        request->host->broken = true;
        return;
    }
    request->reply.state = REPLY_ANSWERED;
    request->reply.status = (uint8_t)(request->is_function ? *(int *)data : status);
    if (request->task) {
        read_answer(&request->reply, request->task);
    }
}

void host_drop(struct host *host)
{
    if (host->iscsi) {
        iscsi_destroy_context(host->iscsi);
        host->iscsi = NULL;
        list_remove(&host->node);
    }
    LIST_EACH (request, &host->requests, struct request, node) {
        if (request->reply.state == REPLY_PENDING) {
            request->reply.state = REPLY_LOST;
        }
    }
}

static void serve_hosts(uint64_t deadline)
{
    if (clock_now() > deadline) {
        fail_msg("the target left a host waiting");
    }
    struct pollfd ready[HOST_LIMIT];
    nfds_t count = 0;
    LIST_EACH (host, &connected, struct host, node) {
        assert_true(count < HOST_LIMIT);
        ready[count++] =
            (struct pollfd){iscsi_get_fd(host->iscsi), (short)iscsi_which_events(host->iscsi), 0};
    }
    poll(ready, count, 1000);
    const struct pollfd *next = ready;
    LIST_EACH (host, &connected, struct host, node) {
        int events = next++->revents;
        if (events && (iscsi_service(host->iscsi, events) != 0 || host->broken)) {
            host_drop(host);
        }
    }
}

struct reply *host_wait(struct reply *reply)
{
    for (uint64_t deadline = wait_deadline(); reply->state == REPLY_PENDING;) {
        serve_hosts(deadline);
    }
    return reply;
}

void host_serve_for(uint64_t duration)
{
    for (uint64_t end = clock_now() + duration; clock_now() < end;) {
        serve_hosts(TIME_NEVER);
    }
}

static void free_host(void *thing)
{
    struct host *host = thing;
    host_drop(host);
    LIST_EACH (request, &host->requests, struct request, node) {
        if (request->task) {
            scsi_free_scsi_task(request->task);
        }
        free(request->data_out.data);
        free(request);
    }
    free(host);
}

static bool succeeds(struct request *request, int queued)
{
    return queued == 0 && reply_code(host_wait(&request->reply)) == 0;
}

struct host *host_try_login(const struct host_options *options)
{
    struct host *host = test_keep(alloc_zeroed(1, sizeof *host), free_host);
    struct iscsi_context *iscsi = iscsi_create_context(options->initiator);
    *host = (struct host){.iscsi = iscsi, .lun = options->lun};
    list_init(&host->requests);
    list_append(&connected, &host->node);
    iscsi_set_noautoreconnect(iscsi, 1);
    iscsi_set_targetname(iscsi, options->target);
    iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
    iscsi_set_isid_random(iscsi, 1, options->isid);
    if (options->chap_user) {
        iscsi_set_initiator_username_pwd(iscsi, options->chap_user, options->chap_secret);
    }
    struct request *step = request_new(host);
    if (succeeds(step, iscsi_connect_async(iscsi, options->portal, on_reply, step))) {
        step = request_new(host);
        if (succeeds(step, iscsi_login_async(iscsi, on_reply, step))) {
            return host;
        }
    }
    host_drop(host);
    return NULL;
}

struct host *host_login(const struct host_options *options)
{
    struct host *host = host_try_login(options);
    if (!host) {
        fail_msg("%s cannot log in to %s at %s", options->initiator, options->target,
                 options->portal);
    }
    return host;
}

void host_set_lun(struct host *host, uint16_t lun)
{
    host->lun = lun;
}

void host_ping(struct host *host)
{
    struct request *ping = request_new(host);
    assert_true(succeeds(ping, iscsi_nop_out_async(host->iscsi, on_reply, NULL, 0, ping)));
}

void host_logout(struct host *host)
{
    struct request *logout = request_new(host);
    assert_true(succeeds(logout, iscsi_logout_async(host->iscsi, on_reply, logout)));
    host_drop(host);
}

struct reply *host_start(struct host *host, const uint8_t *cdb, const uint8_t *data_out,
                         size_t size)
{
    struct request *request = request_new(host);
    unsigned char copy[CDB_SIZE];
    memcpy(copy, cdb, sizeof copy);
    int direction = data_out ? SCSI_XFER_WRITE : SCSI_XFER_READ;
    request->task =
        scsi_create_task(sizeof copy, copy, size > 0 ? direction : SCSI_XFER_NONE, (int)size);
    if (data_out) {
        request->data_out = (struct iscsi_data){size, alloc_copy(data_out, size)};
    }
    assert_int_equal(iscsi_scsi_command_async(host->iscsi, host->lun, request->task, on_reply,
                                              data_out ? &request->data_out : NULL, request),
                     0);
    for (uint64_t deadline = wait_deadline();
         host->iscsi && iscsi_which_events(host->iscsi) & POLLOUT;) {
        serve_hosts(deadline);
    }
    return &request->reply;
}

struct reply *host_run(struct host *host, const uint8_t *cdb)
{
    return host_read(host, cdb, 0);
}

struct reply *host_read(struct host *host, const uint8_t *cdb, size_t size)
{
    return host_wait(host_start(host, cdb, NULL, size));
}

struct reply *host_write(struct host *host, const uint8_t *cdb, const uint8_t *data, size_t length)
{
    return host_wait(host_start(host, cdb, data, length));
}

uint8_t host_manage(struct host *host, enum host_function function, const struct reply *subject)
{
    const struct scsi_task *task = subject ? ((const struct request *)subject)->task : NULL;
    struct request *request = request_new(host);
    request->is_function = true;
    assert_int_equal(iscsi_task_mgmt_async(
                         host->iscsi, host->lun, (enum iscsi_task_mgmt_funcs)function,
                         task ? task->itt : UINT32_MAX, task ? task->cmdsn : 0, on_reply, request),
                     0);
    assert_int_equal(host_wait(&request->reply)->state, REPLY_ANSWERED);
    return request->reply.status;
}

long reply_code(const struct reply *reply)
{
    if (reply->state != REPLY_ANSWERED) {
        return -1;
    }
    return reply->status == SCSI_STATUS_CHECK_CONDITION ? (long)reply->sense : reply->status;
}

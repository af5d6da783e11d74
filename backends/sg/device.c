#include "backends/sg/device.h"

#include "base/alloc.h"
#include "base/list.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct transfer {
    struct list node;
    struct sg_command command;
    void *tag;
    bool ended;
};

struct sg_device {
    const struct sg_device_events *events;
    void *context;
    struct sg_search search;
    struct list transfers;
    bool closed;
    bool polled;
    uv_poll_t poll;

    /* While `working`, the loop changes none of these. */
    bool working;
    uv_work_t work;
    struct sg_node node;
    struct error problem;
    struct transfer *writing;
    int write_error;
};

static void free_transfer(struct transfer *transfer)
{
    list_remove(&transfer->node);
    free(transfer->command.header.dxferp);
    free(transfer);
}

static void release_if_unused(struct sg_device *device)
{
    if (device->working || device->polled) {
        return;
    }
    if (device->node.descriptor >= 0) {
        close(device->node.descriptor);
    }
    /* The driver touches a command's buffers only inside write() and read(). */
    LIST_EACH (transfer, &device->transfers, struct transfer, node) {
        free_transfer(transfer);
    }
    free(device);
}

static void report_loss(struct sg_device *device)
{
    struct error problem;
    error_set(&problem, "%s has gone. Check the library's power and cable", device->node.path);
    device->events->failed(device->context, problem.text);
}

static void end_transfer(struct sg_device *device, struct transfer *transfer,
                         const struct backend_result *result)
{
    transfer->ended = true;
    if (result->outcome == BACKEND_LOST) {
        report_loss(device);
    } else {
        device->events->done(device->context, transfer->tag, result);
    }
    /* An answer can come before the loop hears that write() has returned. */
    if (transfer != device->writing) {
        free_transfer(transfer);
    }
}

/* A removed device shows only as POLLHUP, which libuv reports as readable. */
static void on_poll(uv_poll_t *poll, int status, int events)
{
    (void)events;
    struct sg_device *device = CONTAINER_OF(poll, struct sg_device, poll);
    sg_io_hdr_t header = {.interface_id = 'S'};
    if (status == 0 && read(device->node.descriptor, &header, sizeof header) == sizeof header) {
        struct backend_result result = sg_command_result(&header);
        end_transfer(device, CONTAINER_OF(header.usr_ptr, struct transfer, command), &result);
    } else if (status != 0 || errno != EAGAIN || !sg_node_is_attached(&device->node)) {
        report_loss(device);
    }
}

static void open_node(uv_work_t *work)
{
    struct sg_device *device = CONTAINER_OF(work, struct sg_device, work);
    sg_node_open(&device->search, &device->node, &device->problem);
}

static void after_open(uv_work_t *work, int status)
{
    (void)status;
    struct sg_device *device = CONTAINER_OF(work, struct sg_device, work);
    device->working = false;
    if (device->closed) {
        release_if_unused(device);
    } else if (device->node.descriptor < 0) {
        device->events->failed(device->context, device->problem.text);
    } else if (uv_poll_init(work->loop, &device->poll, device->node.descriptor) != 0) {
        report_loss(device);
    } else {
        device->polled = true;
        uv_poll_start(&device->poll, UV_READABLE, on_poll);
        device->events->opened(device->context, &device->node);
    }
}

static void write_command(uv_work_t *work)
{
    struct sg_device *device = CONTAINER_OF(work, struct sg_device, work);
    const sg_io_hdr_t *header = &device->writing->command.header;
    device->write_error = write(device->node.descriptor, header, sizeof *header) < 0 ? errno : 0;
}

static void after_write(uv_work_t *work, int status)
{
    (void)status;
    struct sg_device *device = CONTAINER_OF(work, struct sg_device, work);
    struct transfer *transfer = device->writing;
    device->writing = NULL;
    device->working = false;
    if (device->closed) {
        release_if_unused(device);
        return;
    }
    if (transfer->ended) {
        free_transfer(transfer);
    } else if (device->write_error != 0) {
        bool gone = device->write_error == ENODEV || device->write_error == ENXIO;
        end_transfer(device, transfer,
                     &(struct backend_result){.outcome = gone ? BACKEND_LOST : BACKEND_FAILED});
    }
    if (!device->closed) {
        device->events->ready(device->context);
    }
}

struct sg_device *sg_device_open(uv_loop_t *loop, const struct sg_search *search,
                                 const struct sg_device_events *events, void *context)
{
    struct sg_device *device = alloc_zeroed(1, sizeof *device);
    *device = (struct sg_device){
        .events = events, .context = context, .working = true, .node.descriptor = -1};
    device->search = *search;
    list_init(&device->transfers);
    uv_queue_work(loop, &device->work, open_node, after_open);
    return device;
}

static void on_closed(uv_handle_t *poll)
{
    struct sg_device *device = CONTAINER_OF(poll, struct sg_device, poll);
    device->polled = false;
    release_if_unused(device);
}

void sg_device_close(struct sg_device *device)
{
    if (!device) {
        return;
    }
    device->closed = true;
    if (device->working) {
        uv_cancel((uv_req_t *)&device->work);
    }
    if (device->polled) {
        uv_close((uv_handle_t *)&device->poll, on_closed);
    } else {
        release_if_unused(device);
    }
}

bool sg_device_is_ready(const struct sg_device *device)
{
    return !device->working;
}

void sg_device_send(struct sg_device *device, const struct backend_command *command,
                    uint64_t seconds, void *tag)
{
    struct transfer *transfer = alloc_zeroed(1, sizeof *transfer);
    transfer->tag = tag;
    sg_command_prepare(&transfer->command, command, device->node.transfer_limit, seconds);
    list_append(&device->transfers, &transfer->node);
    device->writing = transfer;
    device->working = true;
    uv_queue_work(device->poll.loop, &device->work, write_command, after_write);
}

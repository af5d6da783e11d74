/* For LD_PRELOAD: the ioctls of Linux's sg driver, on a file that has a relay beside it.
 *
 * As Linux does, it sends a command again after BUSY or TASK SET FULL until its time is up, and
 * after nothing else: each unit attention reaches the program. */
#include "scsi/scsi.h"
#include "tests/support/sg/protocol.h"

#include <errno.h>
#include <poll.h>
#include <scsi/sg.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum {
    SG_VERSION = 30536,
    DRIVER_SENSE = 0x08,
    SCSI_IOCTL_GET_IDLUN = 0x5382, /* our scsi/scsi.h hides the system's */
    DEFAULT_TIMEOUT_MS = 60000,
    RETRY_DELAY_MS = 20,
};

static int64_t milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static bool find_relay(int descriptor, struct sockaddr_un *address)
{
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    ssize_t length =
        readlink(link, address->sun_path, sizeof address->sun_path - sizeof RELAY_SUFFIX);
    if (length <= 0) {
        return false;
    }
    memcpy(address->sun_path + length, RELAY_SUFFIX, sizeof RELAY_SUFFIX);
    return access(address->sun_path, F_OK) == 0;
}

static struct relay_answer ask(int relay, const struct sg_io_hdr *io, int64_t deadline)
{
    struct relay_request request = {
        .cdb_length = io->cmd_len,
        .length = io->dxfer_direction == SG_DXFER_NONE ? 0 : io->dxfer_len,
        .writes = io->dxfer_direction == SG_DXFER_TO_DEV,
    };
    memcpy(request.cdb, io->cmdp, io->cmd_len);
    struct relay_answer answer;
    if (relay_send(relay, &request, sizeof request) &&
        relay_send(relay, io->dxferp, request.writes ? request.length : 0)) {
        while (poll(&(struct pollfd){relay, POLLIN, 0}, 1, RETRY_DELAY_MS) <= 0) {
            if (milliseconds() > deadline) {
                return (struct relay_answer){.host_status = DID_TIME_OUT};
            }
        }
        if (relay_receive(relay, &answer, sizeof answer) &&
            relay_receive(relay, io->dxferp, request.writes ? 0 : request.length)) {
            return answer;
        }
    }
    return (struct relay_answer){.host_status = DID_NO_CONNECT};
}

static int run_command(const struct sockaddr_un *address, struct sg_io_hdr *io)
{
    if (io->interface_id != 'S' || io->iovec_count != 0 || io->cmd_len > RELAY_CDB_LIMIT ||
        io->dxfer_len > RELAY_DATA_LIMIT) {
        errno = EINVAL;
        return -1;
    }
    int64_t start = milliseconds();
    int64_t deadline = start + (io->timeout ? io->timeout : DEFAULT_TIMEOUT_MS);
    struct relay_answer answer;
    for (;;) {
        int relay = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (connect(relay, (const struct sockaddr *)address, sizeof *address) != 0) {
            close(relay);
            errno = ENODEV;
            return -1;
        }
        answer = ask(relay, io, deadline);
        close(relay);
        if ((answer.status != STATUS_BUSY && answer.status != STATUS_TASK_SET_FULL) ||
            milliseconds() > deadline) {
            break;
        }
        poll(NULL, 0, RETRY_DELAY_MS);
    }
    io->status = answer.status;
    io->masked_status = answer.status >> 1;
    io->msg_status = 0;
    io->host_status = answer.host_status;
    io->driver_status = answer.sense_length > 0 ? DRIVER_SENSE : 0;
    io->sb_len_wr = answer.sense_length < io->mx_sb_len ? answer.sense_length : io->mx_sb_len;
    if (io->sb_len_wr > 0) {
        memcpy(io->sbp, answer.sense, io->sb_len_wr);
    }
    io->resid = (int)answer.residual;
    io->duration = (unsigned)(milliseconds() - start);
    io->info = io->status || io->host_status ? SG_INFO_CHECK : SG_INFO_OK;
    return 0;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved */
int ioctl(int descriptor, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    struct sockaddr_un address;
    switch (find_relay(descriptor, &address) ? request : 0) {
    case SG_IO:
        return run_command(&address, argument);
    case SG_GET_VERSION_NUM:
        *(int *)argument = SG_VERSION;
        return 0;
    case SG_SET_TIMEOUT:
    case SG_SET_RESERVED_SIZE:
        return 0;
    case SCSI_IOCTL_GET_IDLUN:
        memset(argument, 0, 2 * sizeof(int));
        return 0;
    default:
        return (int)syscall(SYS_ioctl, descriptor, request, argument);
    }
}

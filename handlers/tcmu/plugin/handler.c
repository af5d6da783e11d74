/* handler_adt.so's entry points. tcmu-runner's own ring code cannot return RESERVATION CONFLICT or
 * a residual, hides task management and loses vendor CDBs. So tcmu-runner only opens and closes
 * devices for us, and a thread of ours serves each ring. */
#include "base/alloc.h"
#include "base/log.h"
#include "handlers/tcmu/device.h"
#include "handlers/tcmu/plugin/relay.h"
#include "handlers/tcmu/plugin/ring.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/types.h>
#include <unistd.h>

/* The part of tcmu-runner's plug-in interface that we use. Debian ships no headers for it. It is
 * the same in versions 1.5.4 and 1.6.2. */
struct tcmu_device;

struct tcmur_handler {
    const char *name;
    const char *subtype;
    const char *config_description;
    void *unused_before_open[3];
    int (*open)(struct tcmu_device *device, bool reopen);
    void (*close)(struct tcmu_device *device);
    void *unused_after[32];
};

int tcmur_register_handler(struct tcmur_handler *handler);
void tcmur_dev_set_private(struct tcmu_device *device, void *state);
void *tcmur_dev_get_private(struct tcmu_device *device);
char *tcmu_dev_get_cfgstring(struct tcmu_device *device);
int tcmu_dev_get_fd(struct tcmu_device *device);

/* Returns the device node's path, for free(); NULL on failure. */
char *tcmu_dev_get_memory_info(struct tcmu_device *device, void **base, size_t *length,
                               off_t *offset);

/* Ours: tcmu-runner calls it after loading the plug-in, before it opens any device. */
__attribute__((visibility("default"))) int handler_init(void);

struct served_device {
    char name[DEVICE_NAME_SIZE];
    int kernel;
    int stop;
    void *memory;
    size_t size;
    struct relay *relay;
    pthread_t thread;
};

static void wake_kernel(const struct served_device *served)
{
    uint32_t ignored = 0;
    if (write(served->kernel, &ignored, sizeof ignored) < 0) {
        log_error("%s: cannot signal the kernel: %s", served->name, strerror(errno));
    }
}

static void *serve(void *argument)
{
    struct served_device *served = argument;
    for (;;) {
        uint32_t event_count;
        bool readable = read(served->kernel, &event_count, sizeof event_count) >= 0 ||
                        errno == EAGAIN || errno == EINTR;
        if (!readable || !relay_step(served->relay)) {
            /* After a restart of tcmu-runner the ring is reset and its commands fail. If only this
             * thread ended, they would wait for ever. */
            log_error("%s: the ring is unusable; ending tcmu-runner", served->name);
            _exit(EXIT_FAILURE);
        }
        wake_kernel(served);
        struct pollfd requests[] = {
            {.fd = served->stop, .events = POLLIN},
            {.fd = served->kernel, .events = POLLIN},
            relay_poll_request(served->relay),
        };
        if (poll(requests, ARRAY_LENGTH(requests), -1) > 0 && requests[0].revents) {
            return NULL;
        }
    }
}

/* tcmu-runner starts a thread of its own on every device, and the kernel lets a device be opened
 * only once. We keep a duplicate of its descriptor and a mapping of our own, and leave it an empty
 * ring and a descriptor that never wakes it. It releases those as it would the real ones. */
static bool take_ring(struct served_device *served, struct tcmu_device *device)
{
    void *runner_memory;
    off_t offset;
    char *node = tcmu_dev_get_memory_info(device, &runner_memory, &served->size, &offset);
    if (!node) {
        return false;
    }
    free(node);
    served->kernel = fcntl(tcmu_dev_get_fd(device), F_DUPFD_CLOEXEC, 0);
    served->memory =
        mmap(NULL, served->size, PROT_READ | PROT_WRITE, MAP_SHARED, served->kernel, offset);
    if (served->memory == MAP_FAILED ||
        mmap(runner_memory, served->size, PROT_READ | PROT_WRITE,
             MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) == MAP_FAILED) {
        return false;
    }
    struct tcmu_mailbox *empty = memcpy(runner_memory, served->memory, sizeof *empty);
    empty->cmd_head = empty->cmd_tail;

    /* A socket with no peer never becomes readable. An eventfd would not do, because it refuses
     * tcmu-runner's 4-byte reads. */
    int silent = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (silent < 0) {
        return false;
    }
    bool replaced = dup3(silent, tcmu_dev_get_fd(device), O_CLOEXEC) >= 0;
    close(silent);
    return replaced;
}

static void release(struct served_device *served)
{
    if (served->relay) {
        relay_free(served->relay);
        wake_kernel(served);
    }
    if (served->memory != MAP_FAILED) {
        munmap(served->memory, served->size);
    }
    if (served->kernel >= 0) {
        close(served->kernel);
    }
    if (served->stop >= 0) {
        close(served->stop);
    }
    free(served);
}

static bool start(struct served_device *served, struct tcmu_device *device, struct error *error)
{
    const char *name = strchr(tcmu_dev_get_cfgstring(device), '/');
    const char *socket_path = name ? strchr(++name, '/') : NULL;
    if (!socket_path || socket_path - name >= DEVICE_NAME_SIZE) {
        return error_set(error, "this is no device of `adtgw lio`, which must make them all");
    }
    memcpy(served->name, name, (size_t)(socket_path - name));

    served->stop = eventfd(0, EFD_CLOEXEC);
    if (served->stop < 0 || !take_ring(served, device)) {
        return error_set(error, "cannot take over the ring: %s", strerror(errno));
    }
    struct ring ring;
    if (!ring_attach(&ring, served->memory, served->size, error)) {
        return false;
    }
    served->relay = relay_new(&ring, served->name, socket_path, TARGET_CONFIGFS);
    int cause = pthread_create(&served->thread, NULL, serve, served);
    return cause == 0 || error_set(error, "cannot start a thread: %s", strerror(cause));
}

static int open_device(struct tcmu_device *device, bool reopen)
{
    (void)reopen;
    struct served_device *served = alloc_zeroed(1, sizeof *served);
    *served = (struct served_device){.kernel = -1, .stop = -1, .memory = MAP_FAILED};
    struct error error;
    if (!start(served, device, &error)) {
        log_error("%s: %s", tcmu_dev_get_cfgstring(device), error.text);
        release(served);
        return -EINVAL;
    }
    tcmur_dev_set_private(device, served);
    return 0;
}

static void close_device(struct tcmu_device *device)
{
    struct served_device *served = tcmur_dev_get_private(device);
    eventfd_write(served->stop, 1);
    pthread_join(served->thread, NULL);
    release(served);
}

int handler_init(void)
{
    static struct tcmur_handler handler = {
        .name = "adtgw medium changer",
        .subtype = DEVICE_SUBTYPE,
        .config_description = "Made by `adtgw lio` from adtgw.conf; not for use by hand.",
        .open = open_device,
        .close = close_device,
    };
    struct error error;
    if (!devices_take_charge(&error)) {
        log_error("handler_adt.so: %s", error.text);
        return -1;
    }
    return tcmur_register_handler(&handler);
}

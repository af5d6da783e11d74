#include "gateway/daemon/state_store.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/list.h"
#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

struct job {
    struct list node;
    struct state_store *store;
    uv_work_t work;
    char *path;
    void *data;
    size_t length;
    uint64_t ticket;
    /* Under the store's `writing` lock. */
    bool tried;
    bool durable;
    struct error error;
};

struct state_store {
    uv_loop_t *loop;
    char *folder;
    int lock; /* the folder itself, which can be locked even when it is full or read-only */
    state_store_done *done;
    void *context;
    struct list jobs; /* the loop's alone; only the first is with a worker thread */
    uv_mutex_t writing;
    char *problem;
};

static void note_failure(struct state_store *store, const char *reason)
{
    bool first = !store->problem;
    free(store->problem);
    store->problem = alloc_format("%s; until %s can be written, hosts cannot make reservations "
                                  "that outlast a restart: free some space, or mend its mount or "
                                  "its permissions",
                                  reason, store->folder);
    if (first) {
        log_error("%s", store->problem);
    }
}

static void note_success(struct state_store *store)
{
    if (store->problem) {
        log_info("the state folder %s can be written again", store->folder);
        free(store->problem);
        store->problem = NULL;
    }
}

/* A worker thread and state_store_load() may both reach the same job. Whichever is first writes
 * it. */
static void write_once(struct job *job)
{
    uv_mutex_lock(&job->store->writing);
    if (!job->tried) {
        job->durable = file_replace(job->path, job->data, job->length, &job->error);
        job->tried = true;
    }
    uv_mutex_unlock(&job->store->writing);
}

static void on_worker(uv_work_t *work)
{
    write_once(CONTAINER_OF(work, struct job, work));
}

static void on_written(uv_work_t *work, int status)
{
    (void)status; /* only a cancelled job has one */
    struct job *job = CONTAINER_OF(work, struct job, work);
    struct state_store *store = job->store;
    list_remove(&job->node);
    struct job *next = LIST_FIRST_OF(&store->jobs, struct job, node);
    if (next) {
        uv_queue_work(store->loop, &next->work, on_worker, on_written);
    }
    if (job->durable) {
        note_success(store);
    } else {
        note_failure(store, job->error.text);
    }
    store->done(store->context, job->ticket, job->durable ? NULL : job->error.text);
    free(job->path);
    free(job->data);
    free(job);
}

void state_store_save(struct state_store *store, const char *name, const void *data, size_t length,
                      uint64_t ticket)
{
    struct job *job = alloc_zeroed(1, sizeof *job);
    job->store = store;
    job->path = alloc_format("%s/%s", store->folder, name);
    job->data = alloc_copy(data, length);
    job->length = length;
    job->ticket = ticket;
    if (list_is_empty(&store->jobs)) {
        uv_queue_work(store->loop, &job->work, on_worker, on_written);
    }
    list_append(&store->jobs, &job->node);
}

enum file_outcome state_store_load(struct state_store *store, const char *name, size_t limit,
                                   struct buffer *content, struct error *error)
{
    LIST_EACH (job, &store->jobs, struct job, node) {
        write_once(job);
    }
    char *path = alloc_format("%s/%s", store->folder, name);
    enum file_outcome outcome = file_read(path, limit, content, error);
    free(path);
    return outcome;
}

/* The locked folder's descriptor, or -1. The kernel lets go of the lock however we end. */
static int lock_folder(const char *folder, struct error *error)
{
    int lock = folder_make(folder) ? open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (lock >= 0 && flock(lock, LOCK_EX | LOCK_NB) == 0) {
        return lock;
    }
    if (errno == EWOULDBLOCK) {
        error_set(error,
                  "another gateway is using the state folder %s; stop it, or set state_dir in "
                  "[gateway] to another folder",
                  folder);
    } else {
        error_set(error,
                  "cannot use the state folder %s: %s; run as a user who may write there, or set "
                  "state_dir in [gateway] to another folder, such as ./state; an ordinary user "
                  "also needs control_socket = ./control.sock there",
                  folder, strerror(errno));
    }
    if (lock >= 0) {
        close(lock);
    }
    return -1;
}

struct state_store *state_store_open(uv_loop_t *loop, const char *folder, state_store_done *done,
                                     void *context, struct error *error)
{
    int lock = lock_folder(folder, error);
    if (lock < 0) {
        return NULL;
    }
    struct state_store *store = alloc_zeroed(1, sizeof *store);
    store->loop = loop;
    store->folder = alloc_string(folder);
    store->lock = lock;
    store->done = done;
    store->context = context;
    list_init(&store->jobs);
    uv_mutex_init(&store->writing);
    if (access(folder, W_OK) != 0) {
        struct error reason;
        error_set(&reason, "cannot write in the state folder: %s", strerror(errno));
        note_failure(store, reason.text);
    }
    return store;
}

void state_store_close(struct state_store *store)
{
    close(store->lock);
    uv_mutex_destroy(&store->writing);
    free(store->problem);
    free(store->folder);
    free(store);
}

const char *state_store_problem(const struct state_store *store)
{
    return store->problem;
}

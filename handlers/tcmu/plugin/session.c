#include "handlers/tcmu/plugin/session.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/text.h"

#include <errno.h>
#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define NUMBER_LABEL "\nLIO Session ID: "
#define ISID_LABEL "ISID: 0x"

enum {
    INFO_LIMIT = 64 * 1024,
    TIMEOUT_MILLISECONDS = 5000,
};

/* For free(). Empty if the file cannot be read. */
static char *read_text(const char *folder, const char *file)
{
    char *path = alloc_format("%s/%s", folder, file);
    struct buffer content = {0};
    struct error ignored;
    file_read(path, INFO_LIMIT, &content, &ignored);
    buffer_extend(&content, 1);
    free(path);
    return (char *)content.data;
}

/* The line is "LIO Session ID: 7   ISID: 0x00 02 3d 00 00 01  TSIH: 7  SessionType: Normal". */
static struct handler_session read_session(const char *acl)
{
    struct handler_session session = {0};
    char *info = read_text(acl, "info");
    char *number = strstr(info, NUMBER_LABEL);
    char *isid = number ? strstr(number, ISID_LABEL) : NULL;
    if (isid) {
        session.number = (uint32_t)strtoul(number + strlen(NUMBER_LABEL), NULL, 10);
        isid += strlen(ISID_LABEL);
        for (size_t i = 0; i < HANDLER_ISID_SIZE; i++) {
            session.isid[i] = (uint8_t)strtoul(isid, &isid, 16);
        }
    }
    free(info);
    return session;
}

/* Puts in `holder` the folder of the first link under `folder` whose end is `end`, or has that last
 * part. */
static bool find_link(const char *folder, const char *pattern, const char *end,
                      char holder[ACL_PATH_SIZE])
{
    char *full = alloc_format("%s/%s/" OUR_LINK "*", folder, pattern);
    glob_t links = {0};
    glob(full, 0, NULL, &links);
    bool found = false;
    for (size_t i = 0; i < links.gl_pathc && !found; i++) {
        char path[PATH_MAX];
        found = realpath(links.gl_pathv[i], path) &&
                (strcmp(path, end) == 0 || strcmp(strrchr(path, '/') + 1, end) == 0) &&
                text_copy(holder, ACL_PATH_SIZE, dirname(links.gl_pathv[i]));
    }
    globfree(&links);
    free(full);
    return found;
}

/* Other fabrics' folders are not searched: tcm_loop sends its first commands with its LUN's folder
 * locked. */
static void find_acl(struct session_watch *watch)
{
    char lun[ACL_PATH_SIZE];
    char mapping[ACL_PATH_SIZE];
    if (!find_link(watch->configfs, "iscsi/*/tpgt_*/lun/lun_*", watch->device, lun)) {
        watch->not_iscsi = !watch->acl[0];
        return;
    }
    char *group = alloc_string(lun);
    if (find_link(dirname(dirname(group)), "acls/*/lun_*", lun, mapping)) {
        text_copy(watch->acl, sizeof watch->acl, dirname(mapping));
    }
    free(group);
}

/* An ACL shows one session, and the target counts them all. */
static bool is_crowded(const char *acl)
{
    char *pattern = alloc_format("%s/../../../tpgt_*/acls/*", acl);
    glob_t acls = {0};
    glob(pattern, 0, NULL, &acls);
    uint32_t shown = 0;
    for (size_t i = 0; i < acls.gl_pathc; i++) {
        shown += read_session(acls.gl_pathv[i]).number != 0;
    }
    char *count = read_text(acl, "../../../fabric_statistics/iscsi_instance/sessions");
    bool crowded = strtoul(count, NULL, 10) > shown;
    free(count);
    globfree(&acls);
    free(pattern);
    return crowded;
}

static void look(struct session_watch *watch)
{
    struct handler_session session = {0};
    if (watch->acl[0]) {
        session = read_session(watch->acl);
    }
    if (session.number == 0) {
        find_acl(watch);
        session = watch->acl[0] ? read_session(watch->acl) : session;
    }
    if (!session_is_same(&session, &watch->session)) {
        session.crowded = session.number != 0 && is_crowded(watch->acl);
        watch->session = session;
    }
}

struct look_job {
    struct session_watch watch;
    int reply;
};

static void *run_job(void *argument)
{
    struct look_job *job = argument;
    look(&job->watch);
    send(job->reply, &job->watch, sizeof job->watch, MSG_NOSIGNAL);
    close(job->reply);
    free(job);
    return NULL;
}

/* The removal of an ACL locks its folder while it waits for the host's commands, and those would
 * wait for us: a deadlock. So another thread reads configfs, and we stop waiting for it after a
 * time-out. */
bool session_look(struct session_watch *watch)
{
    if (watch->not_iscsi) {
        return true;
    }
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        return false;
    }
    struct look_job *job = alloc_copy(&(struct look_job){*watch, ends[1]}, sizeof *job);
    pthread_t thread;
    if (pthread_create(&thread, NULL, run_job, job) == 0) {
        pthread_detach(thread);
    } else {
        close(job->reply);
        free(job);
    }
    int ready;
    do {
        ready = poll(&(struct pollfd){.fd = ends[0], .events = POLLIN}, 1, TIMEOUT_MILLISECONDS);
    } while (ready < 0 && errno == EINTR);
    bool answered = ready > 0 && recv(ends[0], watch, sizeof *watch, 0) == (ssize_t)sizeof *watch;
    close(ends[0]);
    return answered;
}

/* Bringing configfs into line with a wish. These calls block. */
#pragma once

#include "handlers/lio/layout.h"

enum lio_outcome {
    LIO_IN_LINE,
    LIO_PARTLY,  /* the changers are served, but a drive is not, or a change waits for one */
    LIO_REFUSED, /* nothing was changed */
    LIO_FAILED,  /* a step failed, and those before it were undone */
};

struct lio_result {
    enum lio_outcome outcome;
    struct error error; /* empty if LIO is in line */
    size_t step_count;
    bool waiting;   /* as in struct lio_drives */
    json_t *drives; /* each library's drives_status(), by name; the caller releases it */
};

/* Is told each step before it is taken. */
typedef void lio_narrator(const char *step);

/* Hold machine_lock(). */
struct lio_result lio_apply(const struct lio_wish *wish, lio_narrator *narrate);

/* Tells the steps that lio_apply() would take, and changes nothing. */
struct lio_result lio_rehearse(const struct lio_wish *wish, lio_narrator *narrate);

/* ---- follower.c ------------------------------------------------------------------------------ */

/* Returns at SIGTERM or SIGINT, and leaves the exports in place. It calls `ready` once, when the
 * daemon's configuration has been tried or the daemon has been found away. `config_path` is the
 * file that the daemon reads; both paths are absolute. Hold machine_lock(). */
void lio_follow(const char *config_path, const char *handler_socket, void (*ready)(void));

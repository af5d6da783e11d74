/* How to reach a changer that speaks SCSI itself, with no ADT link between. */
#pragma once

#include "config/config.h"

#include <uv.h>

/* Nothing here need outlive the call that takes it, but the loop. */
struct direct_options {
    uv_loop_t *loop;
    const char *address; /* an iscsi:// URL, or the path of a device */
    const char *label;   /* starts each log line, as in "library main"; NULL for no log */
    bool any_device;     /* do not check that the device is a changer */

    /* The rest is for iSCSI. */
    const char *initiator;
    const char *chap_user; /* if not NULL, these two replace those of the URL */
    const char *chap_secret;
    const char *login_advice; /* what to check after a refusal; may be NULL */
    /* For a command-line tool, of which several may run at once. With one stable ISID, each login
     * would end the others' sessions. */
    bool random_isid;
    uint64_t timeout; /* for a login, a logout or a ping; 0 for 30 s */
};

/* Which iSCSI session a device's host has, from its ACL in configfs. LIO lets a session replace
 * another only when the old one's commands have ended, so a look after a command has arrived shows
 * that command's session. The other fabrics do not number their sessions. */
#pragma once

#include "handlers/tcmu/device.h"
#include "handlers/tcmu/protocol.h"

enum {
    ACL_PATH_SIZE = 1024
};

/* Start from zeros, and fill in the first two fields. */
struct session_watch {
    const char *configfs;
    char device[DEVICE_NAME_SIZE];
    char acl[ACL_PATH_SIZE]; /* empty until it is found */
    bool not_iscsi;
    struct handler_session session; /* its number is 0 if there is none to see */
};

/* Brings `session` up to date. False if configfs gave no answer within 5 seconds. */
bool session_look(struct session_watch *watch);

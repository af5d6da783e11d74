/* What the gateway's core needs of its owner, since it does no I/O and reads no clock. */
#pragma once

#include "backends/backend.h"
#include "base/file.h"

/* What a bridge keeps across restarts, each kind in a file of its own. */
enum saved_kind {
    SAVED_RESERVATIONS,
    SAVED_IDENTITY,
    SAVED_MOTION,
    SAVED_HOSTS,
    SAVED_KIND_COUNT,
};

/* "reservations", "identity", "motion" or "hosts": the file is LIBRARY.KIND in the state folder. */
const char *saved_kind_name(enum saved_kind kind);

/* What the library says of its drives. */
struct robot_drives {
    enum {
        DRIVES_UNREAD,  /* it has not been asked, or could not answer yet */
        DRIVES_REFUSED, /* it does not report identifiers */
        DRIVES_KNOWN,   /* `report` is empty if it has no drive */
    } state;
    struct buffer report; /* its answer to READ ELEMENT STATUS with DVCID */
    int32_t bay;          /* the element that is the gateway itself; -1 if none is known to be */
};

enum {
    SAVED_SIZE_LIMIT = 4 * 1024 * 1024
};

/* The owner's services. Only `load` may block, and none may call back into the gateway. */
struct gateway_services {
    uint64_t (*now)(void *context);
    /* gateway_deadline() has moved earlier. */
    void (*wake)(void *context);
    /* The way to the library, which must last until `disconnect`. */
    struct backend *(*connect)(void *context, const struct config_library *library);
    /* The bridge has let go of it: its library was removed, or its link settings changed. */
    void (*disconnect)(void *context, struct backend *backend);
    /* As file_read(). It must see the result of every earlier `save`. */
    enum file_outcome (*load)(void *context, const char *library, enum saved_kind kind,
                              struct buffer *content, struct error *error);
    /* Copies the bytes, stores them durably and in order, and later calls gateway_saved(). */
    void (*save)(void *context, const char *library, enum saved_kind kind, const uint8_t *data,
                 size_t length, uint64_t ticket);
    /* Some library's bridge_is_enabled() or bridge_drives() has changed. May be NULL. */
    void (*exports_changed)(void *context);
};

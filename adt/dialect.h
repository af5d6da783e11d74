/* Every difference on the wire between the two dialects. None of this needs a port. */
#pragma once

#include "adt/frame.h"
#include "adt/iu.h"

struct adt_dialect_rules {
    const char *name;
    /* Link services 7h and 8h are Bridging Login and Logout, and requests name a nexus. Otherwise
     * those two answer Initiate Recovery. */
    bool bridging;
    /* A TMF has an IU of its own, and ABORT TASK and QUERY TASK an exchange of their own. */
    bool separate_tmfs;
    bool library_sends_aer;
    enum adt_kind recovery_ack;
    enum adt_kind recovery_nak;
    enum adt_response_code no_such_lun;
};

/* Not for ADT_DIALECT_AUTO. */
const struct adt_dialect_rules *adt_dialect_rules(enum adt_dialect dialect);

#define ADT_DIALECT_BIT(dialect) (1U << (dialect))

/* An ADT_DIALECT_BIT() for each dialect that has a frame of this kind and length; 0 for neither.
 * Only the lengths that tell the dialects apart are looked at. */
unsigned adt_frame_dialects(const struct adt_frame *frame);

/* Returns the kind of frame that carries it. */
enum adt_kind adt_dialect_write_request(struct writer *out, const struct adt_request *request);

/* Reads a Request, Command or Task Management IU, and says in which dialect it is. */
bool adt_dialect_read_request(const struct adt_frame *frame, struct adt_request *request);

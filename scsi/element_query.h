/* Reading a library's element map and element status, in whichever form of command it takes.
 *
 * A query does no I/O. Its caller runs this loop, blocking or not:
 *
 *     while (element_query_cdb(&query, cdb)) {
 *         send `cdb`, with room for cdb_transfer_length(cdb) bytes
 *         if (element_query_take(&query, outcome, data, length) != QUERY_OK) break;
 *         while (element_query_next(&query, &element)) use it
 *     }
 *
 * A query ends after a bounded number of commands, whatever the answers. It owns no memory. */
#pragma once

#include "base/buffer.h"
#include "scsi/element_layout.h"
#include "scsi/outcome.h"

enum query_result {
    QUERY_OK, /* go on. This includes a refusal that another form of the command may avoid */
    /* The outcome is no refusal of the command's form: BUSY, a conflict, a unit attention, 02/04,
     * an aborted command, or an error in a form that has worked. The query is unchanged, so the
     * caller may send the same CDB again. */
    QUERY_FAILED,
    QUERY_REFUSED,   /* in every form */
    QUERY_MALFORMED, /* the status was GOOD, but the data is of no use */
};

enum query_option {
    QUERY_CURDATA = 1 << 0, /* left out if the library refuses it */
    QUERY_VOLTAG = 1 << 1,  /* the same */
    QUERY_DVCID = 1 << 2,   /* never left out. Add QUERY_VOLTAG, since some libraries need both */
};

/* What a query has learned about READ ELEMENT STATUS. Start from {0}. Copy it into the next query
 * with the same element type and options, which then sends no command that is known to fail. */
struct element_form {
    uint8_t fallback;            /* 0 is the form that was asked for */
    bool works;                  /* it has returned an element */
    bool long_descriptors;       /* the usual allocation length was too short */
    struct scsi_outcome refusal; /* of the form that was asked for */
};

/* Fill in the first five, and leave the rest zero. */
struct element_query {
    enum element_type type;
    struct element_range wanted; /* the addresses still to be read */
    unsigned options;
    uint16_t batch; /* the most elements in one command; 0 for the default */
    struct element_form form;

    bool searching;            /* `wanted` is a guess, and ends where the reports do */
    uint16_t limit;            /* of the elements in a command, after a refusal; 0 for none */
    bool limit_is_temporary;   /* it was the address or the form that was refused, not the count */
    uint32_t exact_allocation; /* from the report's header; 0 until that has been read */

    /* For a caller that must also see the descriptors that element_query_next() leaves out. */
    struct element_walk walk;      /* over the last answer */
    struct element_range answered; /* `wanted` as it was before that answer */
};

/* The next command. False if every wanted address has been read, or is one that the library hides.
 */
bool element_query_cdb(const struct element_query *query, uint8_t cdb[SCSI_CDB_SIZE]);

/* Takes the answer to that command. `data` must stay valid while its elements are in use. After
 * QUERY_REFUSED the form is {0} again. */
enum query_result element_query_take(struct element_query *query, struct scsi_outcome outcome,
                                     const uint8_t *data, size_t length);

/* The next element of the last answer that is whole, wanted and of the query's type. */
bool element_query_next(struct element_query *query, struct element *element);

/* Adds those elements to `report`, which starts empty. However many commands the query takes, the
 * result is one report, for element_walk_begin(). */
void element_query_collect(struct element_query *query, struct buffer *report);

/* The options that are in the query's commands, as it stands. */
unsigned element_query_options(const struct element_query *query);

/* A query for the identifiers of a library's drives. */
struct element_query element_query_for_drives(const struct element_layout *layout);

/* Reads mode page 1Dh by MODE SENSE(6) or (10), with or without DBD. If the library refuses all
 * four, it infers the ranges from element status. Fill in the first two at most. */
struct layout_query {
    unsigned options;             /* for READ ELEMENT STATUS */
    bool inferred;                /* there is no page. Set it beforehand to send no MODE SENSE */
    struct element_layout layout; /* the result. An inferred one may have no elements at all */

    uint8_t mode_senses; /* how many were refused */
    bool done;
    struct element_query search;
};

/* As element_query_cdb() and element_query_take(). */
bool layout_query_cdb(const struct layout_query *query, uint8_t cdb[SCSI_CDB_SIZE]);
enum query_result layout_query_take(struct layout_query *query, struct scsi_outcome outcome,
                                    const uint8_t *data, size_t length);

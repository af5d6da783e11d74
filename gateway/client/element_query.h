/* READ ELEMENT STATUS for one type of element, in whichever form of request the library takes. */
#pragma once

#include "gateway/client/client.h"
#include "scsi/element_layout.h"

/* Takes the descriptors of an answer that are of use, and shrinks `wanted` to what follows them.
 * False if there was none. */
typedef bool element_taker(void *context, const struct buffer *answer, enum element_type type,
                           struct element_range *wanted);

/* Fill in the first six, and leave the rest zero. */
struct element_query {
    struct client *client;
    enum element_type type;
    struct element_range wanted; /* the addresses still to be read */
    bool ends_at_a_gap;          /* an address that is not reported ends `wanted` */
    element_taker *take;
    void *context;

    uint16_t limit; /* of the elements in a request; 0 until the library refuses one */
    bool roomy;     /* descriptors are longer than most */
    size_t form;
    bool form_works;
    bool skipping;               /* the last request was for an address that the library hides */
    struct scsi_outcome refusal; /* of the best form */
};

/* Asks once, for at most `most` elements. Call it while `wanted` has any. False, with the client's
 * error, if the library fails or no form is left to try. */
bool element_query_step(struct element_query *query, uint16_t most);

/* GOOD, or the library's refusal if the form in use leaves barcodes out. */
struct scsi_outcome element_query_barcode_refusal(const struct element_query *query);

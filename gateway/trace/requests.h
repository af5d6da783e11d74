/* The records of a back end that is traced by its commands, in words. */
#pragma once

#include "gateway/trace/capture.h"

/* The open requests, by number. Start from {0}. */
struct requests {
    struct open_request {
        const char *name; /* NULL if none is open */
        bool is_tmf;
        uint64_t since;
    } open[UINT8_MAX + 1];
};

/* Appends a line of printable ASCII for a command, a TMF or an answer, less its time and its
 * end. Returns the data that the record holds. */
struct reader requests_describe(struct requests *requests, const struct capture_record *record,
                                struct buffer *out);

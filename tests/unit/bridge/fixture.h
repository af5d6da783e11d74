/* The real gateway core on a virtual clock and disk, with real ADT ports, and a library whose every
 * answer the test gives. Each call runs the link until it is quiet. */
#pragma once

#include "adt/port.h"
#include "base/clock.h"
#include "bridge/frontend.h"
#include "bridge/gateway.h"
#include "scsi/sense.h"
#include "tests/support/testing.h"

enum {
    /* A reply's `result` is its status, or for CHECK CONDITION its sense code, or one of these. */
    GOOD = 0x00,
    CONFLICT = 0x18,
    PENDING = -1,
    ABORTED = -2,
};

#define TEST_UNIT_READY CDB(0x00)
#define INQUIRY CDB(0x12, 0, 0, 0, 255)
#define MODE_SENSE(page) CDB(0x1A, 0x08, page, 0, 255)
#define MOVE CDB(0xA5, 0, 0, 1, 0x03, 0xE8, 0x01, 0xF4)
#define RESERVE CDB(0x16)
#define PREVENT CDB(0x1E, 0, 0, 0, 1)
#define ADDRESS_PAGE                                                                               \
    BYTES(23, 0, 0, 0, 0x1D, 18, 0, 1, 0, 1, 0x03, 0xE8, 0, 4, 0, 10, 0, 1, 0x01, 0xF4, 0, 1, 0, 0)

/* What a host got, or the library from the ADC device server. It lasts until the test ends. */
struct reply {
    int result;
    struct buffer data;
    struct buffer sense;
    uint32_t overflow;
};

/* One request that crossed the link, and that the library has not answered. */
struct crossing {
    struct adt_task *task; /* NULL once it has been answered, aborted or lost */
    struct adt_command command;
    bool is_function;
    enum scsi_tmf function;
    struct crossing *subject;
};

struct fixture {
    struct gateway *gateway;
    struct adt_port *library;
    uint64_t now;
    bool refuse_bridging;
    unsigned bridging_logins;
    unsigned bridging_logouts;
    struct buffer files[SAVED_KIND_COUNT];
    /* The library answers the gateway's own commands by itself, as this says, unless `scripts_all`.
     * They are then not crossings. */
    bool scripts_all;
    const char *serial;            /* NULL for a library with no such page */
    enum scsi_sense attentions[4]; /* that wait in it; the first 0 ends them */
    unsigned probes;               /* TEST UNIT READY commands, so far */
    bool hold_line;                /* frames wait; afterwards the library's go first */
    bool hold_disk;                /* writes wait for disk_finish() */
};

extern struct fixture fixture;

/* Starts the gateway, with `settings` added to its one library's section. Moves are not checked
 * unless they say so. The files stay from any earlier start in the same test. */
void start(const char *settings);
void start_unplugged(const char *settings);
void reload(const char *settings);
void crash(void);
int finish(void **state);

void plug(void);
void unplug(void);
void pass_time(uint64_t duration);
void disk_finish(const char *failure);

struct nexus *log_in(const char *initiator);
void log_out(struct nexus *host);
void drop_connection(struct nexus *host);
struct reply *submit_as(struct nexus *host, enum task_attribute attribute, const uint8_t *cdb);
struct reply *submit(struct nexus *host, const uint8_t *cdb);
struct reply *submit_with(struct nexus *host, const uint8_t *cdb, const uint8_t *data,
                          size_t length);
/* The reply's result is an scsi_tmf_response. `subject` may be NULL. */
struct reply *manage(struct nexus *host, enum scsi_tmf function, struct reply *subject);

/* The next request that crossed the link, which must be of that kind. */
struct crossing *expect(uint8_t opcode);
struct crossing *expect_command(void);
struct crossing *expect_function(enum scsi_tmf function);
bool link_is_quiet(void);

void answer(struct crossing *crossing, const uint8_t *data, size_t length);
void answer_good(struct crossing *crossing);
void answer_status(struct crossing *crossing, enum scsi_status status);
void answer_sense(struct crossing *crossing, enum scsi_sense sense);
void answer_raw_sense(struct crossing *crossing, const uint8_t *sense, size_t length);
/* A completed function ends every command in its scope. */
void answer_function(struct crossing *crossing, enum scsi_tmf_response response);

/* Sends a command that must cross the link, answers GOOD, and checks that the host gets GOOD. */
void assert_forwarded(struct nexus *host, const uint8_t *cdb);

void library_sends_aer(const struct adt_aer *aer);
struct reply *library_sends(const uint8_t *cdb, const uint8_t *data, size_t length);

/* Whether the library's status, as compact JSON, holds `text`. */
bool status_has(const char *text);

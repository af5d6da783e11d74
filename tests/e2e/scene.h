/* What the end-to-end tests share: a gateway with two hosts, and the commands that they send.
 * CDBs and answers are spelled out here, and owe nothing to the product's own encoders. */
#pragma once

#include "tests/support/rig.h"

#include <string.h>

#define U16(value) (uint8_t)((value) >> 8), (uint8_t)(value)
#define U24(value) (uint8_t)((value) >> 16), U16(value)

#define TEST_UNIT_READY CDB(0x00)
/* With a vendor's bit in its control byte, which tells it from the gateway's probes. */
#define MARKED_POLL CDB(0x00, [5] = 0x80)
#define MARKED_POLL_LINE "command * cdb=000000000080"
#define RESERVE CDB(0x16)
#define RELEASE CDB(0x17)
#define PREVENT CDB(0x1E, 0, 0, 0, 1)
#define ALLOW CDB(0x1E)
#define MOVE(from, to) CDB(0xA5, 0, 0, 1, U16(from), U16(to))

enum {
    /* Byte 1 of READ ELEMENT STATUS, with VOLTAG. */
    ALL_TYPES = 0x10,
    PICKERS = 0x11,
    SLOTS = 0x12,
    MAIL_SLOTS = 0x13,
    DRIVES = 0x14,
    /* Its byte 6. */
    DVCID = 0x01,
    CURDATA = 0x02,
};

/* Service actions of PERSISTENT RESERVE OUT, and of IN. */
enum {
    PR_REGISTER,
    PR_RESERVE,
    PR_RELEASE,
    PR_CLEAR,
    PR_PREEMPT,
    PR_PREEMPT_AND_ABORT,
    PR_REGISTER_AND_IGNORE,
    PR_READ_KEYS = 0,
    PR_READ_RESERVATION,
    PR_CAPABILITIES,
    PR_FULL_STATUS,
};

struct scene {
    struct rig *rig;
    struct library *library;
    struct host *a; /* in passthrough mode, bridging id 1 */
    struct host *b; /* and 2 */
};

/* Both hosts have read every page, so the caches are warm, and the journal is marked after that. */
struct scene scene_start(const struct rig_options *options);

/* The same with a warm inventory cache too, in hosted mode. */
struct scene scene_start_with_inventory(const char *simulator_flags);

/* As library_count(), once all that the gateway has sent has arrived. The link must be up. */
size_t crossed(const struct scene *scene, const char *pattern);

/* The commands that crossed, without the gateway's probes and its reads round each move. */
size_t commands_crossed(const struct scene *scene);

/* Until the gateway has ended its discovery and its second reads of pages. */
void wait_for_quiet(const struct scene *scene);

/* Holds the robot, and returns once it has set off on the host's move. */
struct reply *begin_move(const struct scene *scene, struct host *host, uint16_t from, uint16_t to);

/* The host hears `sense` exactly once. */
void assert_attention(struct host *host, long sense);

/* What each host hears once a command was aborted in the library, which may have taken an attention
 * with it: 06/28/00 in hosted mode, and otherwise nothing. */
long attention_after_abort(void);

/* Sends TEST UNIT READY until it is GOOD, whatever comes first. */
void wait_until_ready(struct host *host);

/* Each reads with a buffer of the allocation length. */
struct reply *inquiry(struct host *host);
struct reply *vpd_page(struct host *host, uint8_t page);
struct reply *mode_page(struct host *host, uint8_t page);
struct reply *request_sense(struct host *host);
struct reply *report_luns(struct host *host);
struct reply *reserve_in(struct host *host, uint8_t action);
struct reply *read_elements(struct host *host, uint8_t types, uint16_t start, uint16_t count,
                            uint8_t options, uint32_t allocation);

struct reply *reserve_out(struct host *host, uint8_t action, uint8_t type, uint8_t key,
                          uint8_t action_key);

/* The label in one element, as the host reads it; empty if the element is. */
const char *label_at(struct host *host, uint16_t address);

/* A big-endian field of the data, which must be there. */
size_t field(const struct reply *reply, size_t offset, size_t width);

void assert_same_reply(const struct reply *got, const struct reply *expected);

#define assert_data(call, ...)                                                                     \
    do {                                                                                           \
        const struct reply *checked = call;                                                        \
        assert_good(checked);                                                                      \
        assert_bytes(checked->data, checked->length, __VA_ARGS__);                                 \
    } while (0)

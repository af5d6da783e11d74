/* The changer and a bare gateway port, joined in memory on a virtual clock. There is one at a time.
 * Three quarters of the slots hold tapes. */
#pragma once

#include "base/buffer.h"
#include "simulator/changer/changer.h"

enum {
    PAIR_ANSWER_LIMIT = 32
};

struct answer {
    bool done;
    uint8_t exchange; /* 0 if the port did not take the command */
    struct adt_result result;
    struct buffer data;
    struct buffer sense;
};

struct pair {
    struct adt_port *gateway;
    struct adt_port *library;
    struct inventory inventory;
    struct changer *changer;
    uint64_t now;
    unsigned moves;
    uint8_t nexus_id; /* of the requests that follow */
    uint16_t lun;
    struct answer answers[PAIR_ANSWER_LIMIT]; /* reused once they are done */
    size_t next_answer;
};

extern struct pair pair;

void pair_open(struct layout layout);
void pair_open_as(struct layout layout, struct changer_options options);
void pair_close(void);

/* Carries frames until both ends are quiet. */
void pair_settle(void);
void pair_pass(uint64_t duration);

/* Each settles before it returns; the answer is not `done` if the library is still working. */
struct answer *pair_write(const uint8_t *cdb, const uint8_t *data, size_t length);
struct answer *pair_run(const uint8_t *cdb);
struct answer *pair_manage(enum scsi_tmf function, const struct answer *subject);
struct answer *pair_login(uint8_t nexus_id, const char *name);
struct answer *pair_logout(uint8_t nexus_id);

/* 0 for GOOD, 0xKKAAQQ for CHECK CONDITION, any other status as it is, and -1 if there is none. */
long answer_code(const struct answer *answer);

/* cmocka's fixtures: 24 slots, two drives and two mail slots. */
int pair_setup(void **state);
int pair_teardown(void **state);

#define PAIR_TEST(function) cmocka_unit_test_setup_teardown(function, pair_setup, pair_teardown)
#define assert_code(answer, code) assert_int_equal(answer_code(answer), code)
#define assert_data(reply, ...)                                                                    \
    do {                                                                                           \
        const struct answer *checked = reply;                                                      \
        assert_code(checked, 0);                                                                   \
        assert_bytes(checked->data.data, checked->data.length, __VA_ARGS__);                       \
    } while (0)

#define U16(value) (uint8_t)((value) >> 8), (uint8_t)(value)
#define TEST_UNIT_READY CDB(0x00)
#define MOVE(from, to) CDB(0xA5, 0, 0, 1, U16(from), U16(to))

/* Real programs, with tgt's changer behind adtsim. Its reports come 8 bytes short of their own byte
 * count, so they cannot be parsed with certainty: the gateway must give up caching, and pass every
 * one on as it is. */
#include "scsi/cdb.h"
#include "tests/inventory_cache/forms.h"
#include "tests/simulation/world/story.h"
#include "tests/support/rig.h"
#include "tests/support/tgt.h"

#include <string.h>

enum {
    SLOTS = 12,
    TAPES = 8,
    ROUNDS = 25,
    READS_A_ROUND = 12,
    SLOTS_REPORT_SIZE = 16 + SLOTS * 52,
    SEED = 1,
};

static const struct reply *run_to_end(struct host *host, const uint8_t *cdb)
{
    const struct reply *reply = NULL;
    WAIT_UNTIL((reply = host_read(host, cdb, cdb_transfer_length(cdb)))->sense >> 16 != 6);
    return reply;
}

/* `slots` lists the full slots and then the empty ones. A move into a full one must fail. */
static void move_at_random(struct host *host, struct random *random, uint16_t slots[SLOTS])
{
    uint32_t from = random_below(random, TAPES);
    uint32_t to = random_between(random, TAPES - 1, SLOTS - 1);
    uint16_t source = slots[from];
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_MOVE_MEDIUM, 0, 0, 1};
    struct writer out = writer_of(cdb + 4, 4);
    write_u16(&out, source);
    write_u16(&out, slots[to]);
    assert_reply(run_to_end(host, cdb), to < TAPES ? 0x053B0D : 0);
    slots[from] = slots[to];
    slots[to] = source;
}

static void compare(struct host *direct, struct host *bridged, struct element_request form)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    element_request_encode(&form, cdb);
    const struct reply *expected = run_to_end(direct, cdb);
    const struct reply *got = run_to_end(bridged, cdb);
    if (reply_code(got) != reply_code(expected) ||
        (reply_code(got) == 0 && (got->length != expected->length ||
                                  memcmp(got->data, expected->data, got->length) != 0))) {
        fail_msg("%s: %06lx and %zu bytes through the gateway, but %06lx and %zu from tgt",
                 story_bytes(cdb, sizeof cdb), reply_code(got), got->length, reply_code(expected),
                 expected->length);
    }
}

static void test_answers_equal_those_of_tgt_and_none_is_cached(void)
{
    struct tgt *tgt = tgt_start(SLOTS, TAPES);
    struct rig *rig = rig_start(&(struct rig_options){
        .simulator = test_format("--backend %s", tgt->url), .library = "inventory_cache = yes\n"});
    struct host *direct = tgt_host(tgt, "direct");
    struct host *bridged = rig_host(rig, "bridged");
    struct layout layout = layout_of(SLOTS, 2, 2);
    struct random random = {SEED};
    struct element_request habit = {.voltag = true};
    uint16_t slots[SLOTS];
    for (int i = 0; i < SLOTS; i++) {
        slots[i] = (uint16_t)(layout.first[ELEMENT_SLOT] + i);
    }
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < READS_A_ROUND; i++) {
            struct element_request form = form_choose(&random, &layout, &habit);
            form.allocation = form_choose_allocation(&random, SLOTS_REPORT_SIZE);
            /* tgtd crashes after a report of all types. */
            form.type = form.type == ELEMENT_ALL ? ELEMENT_SLOT : form.type;
            compare(direct, bridged, form);
        }
        /* Some go round the gateway, where a cache could never learn of them. */
        move_at_random(round % 4 == 3 ? direct : bridged, &random, slots);
    }
    json_t *status = rig_library_status(rig);
    assert_string_equal(json_text_at(status, "inventory_cache.state"), "unparsable");
    assert_int_equal(json_integer_at(status, "inventory_cache.hits"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_answers_equal_those_of_tgt_and_none_is_cached),
    };
    return RUN_SYSTEM_TESTS(tests);
}

#include "tests/unit/simulator/pair.h"

#include "adt/line.h"
#include "base/clock.h"
#include "scsi/cdb.h"
#include "scsi/sense.h"

#include <string.h>

struct pair pair;

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    (void)context;
    struct answer *answer = tag;
    answer->done = true;
    answer->result = *result;
    buffer_append(&answer->data, result->data_in, result->data_in_length);
    buffer_append(&answer->sense, result->sense, result->sense_length);
}

static void on_moved(void *context, const struct tape_move *move)
{
    (void)context;
    (void)move;
    pair.moves++;
}

static uint64_t read_clock(void *context)
{
    (void)context;
    return pair.now;
}

static void wake(void *context)
{
    (void)context;
}

static bool carry(struct adt_port *from, struct adt_port *to)
{
    if (adt_line_deadline(from) <= pair.now) {
        adt_line_tick(from, pair.now);
    }
    bool carried = false;
    for (struct adt_output frame; adt_line_transmit(from, &frame, pair.now); carried = true) {
        adt_line_receive(to, frame.bytes, frame.length, pair.now);
    }
    return carried;
}

void pair_settle(void)
{
    for (bool busy = true; busy;) {
        busy = carry(pair.gateway, pair.library);
        busy = carry(pair.library, pair.gateway) || busy;
    }
}

void pair_pass(uint64_t duration)
{
    for (uint64_t end = pair.now + duration; pair.now < end;) {
        pair.now = MIN(end, pair.now + 100 * MILLISECOND);
        changer_tick(pair.changer);
        pair_settle();
    }
}

void pair_open_as(struct layout layout, struct changer_options options)
{
    static const struct adt_events events = {.done = on_done};
    static const struct adt_line line = {.wake = wake};
    pair = (struct pair){
        .gateway = adt_port_new(ADT_ROLE_GATEWAY, (struct adt_parameters){0}),
        .library = adt_port_new(ADT_ROLE_LIBRARY, (struct adt_parameters){0}),
        .inventory = inventory_new(layout),
        .now = SECOND,
    };
    inventory_stock(&pair.inventory, (uint16_t)(layout.count[ELEMENT_SLOT] * 3 / 4));
    options.now = read_clock;
    options.observer.moved = on_moved;
    pair.changer = changer_new(pair.library, &pair.inventory, &options);
    adt_port_set_events(pair.gateway, &events, NULL);
    adt_line_open(pair.gateway, &line, pair.now);
    adt_line_open(pair.library, &line, pair.now);
    pair_pass(SECOND);
}

void pair_open(struct layout layout)
{
    pair_open_as(layout, (struct changer_options){0});
}

static void answer_free(struct answer *answer)
{
    buffer_free(&answer->data);
    buffer_free(&answer->sense);
}

void pair_close(void)
{
    changer_free(pair.changer);
    adt_port_free(pair.gateway);
    adt_port_free(pair.library);
    inventory_free(&pair.inventory);
    for (size_t i = 0; i < PAIR_ANSWER_LIMIT; i++) {
        answer_free(&pair.answers[i]);
    }
}

/* An answer's `exchange` is not 0 while the port holds it as a tag. */
static struct answer *answer_new(void)
{
    struct answer *answer = NULL;
    do {
        answer = &pair.answers[pair.next_answer++ % PAIR_ANSWER_LIMIT];
    } while (answer->exchange != 0 && !answer->done);
    answer_free(answer);
    *answer = (struct answer){0};
    return answer;
}

static struct answer *settled(struct answer *answer, uint8_t exchange)
{
    answer->exchange = exchange;
    pair_settle();
    return answer;
}

struct answer *pair_write(const uint8_t *cdb, const uint8_t *data, size_t length)
{
    struct answer *answer = answer_new();
    struct adt_command command = {
        .lun = pair.lun, .nexus_id = pair.nexus_id, .allocation_length = cdb_transfer_length(cdb)};
    memcpy(command.cdb, cdb, sizeof command.cdb);
    struct adt_transfer transfer = {data, (uint32_t)length, SCSI_DATA_IN_LIMIT};
    return settled(answer, adt_send_command(pair.gateway, &command, &transfer, answer));
}

struct answer *pair_run(const uint8_t *cdb)
{
    return pair_write(cdb, NULL, 0);
}

struct answer *pair_manage(enum scsi_tmf function, const struct answer *subject)
{
    uint8_t exchange = subject ? subject->exchange : 0;
    struct answer *answer = answer_new();
    return settled(answer, subject ? adt_send_task_tmf(pair.gateway, exchange, function, answer)
                                   : adt_send_unit_tmf(pair.gateway, pair.lun, pair.nexus_id,
                                                       function, answer));
}

struct answer *pair_login(uint8_t nexus_id, const char *name)
{
    struct answer *answer = answer_new();
    const uint8_t *bytes = (const uint8_t *)name;
    uint8_t length = (uint8_t)strlen(name);
    struct adt_bridging_login login = {nexus_id, 1, bytes, length, bytes, length};
    pair.nexus_id = nexus_id;
    return settled(answer, adt_send_bridging_login(pair.gateway, &login, answer));
}

struct answer *pair_logout(uint8_t nexus_id)
{
    struct answer *answer = answer_new();
    return settled(answer, adt_send_bridging_logout(pair.gateway, nexus_id, answer));
}

long answer_code(const struct answer *answer)
{
    if (!answer->done || answer->result.outcome != ADT_ANSWERED) {
        return -1;
    }
    if (answer->result.status == STATUS_CHECK_CONDITION) {
        return sense_parse(answer->sense.data, answer->sense.length);
    }
    return answer->result.status;
}

int pair_setup(void **state)
{
    (void)state;
    pair_open(layout_of(24, 2, 2));
    return 0;
}

int pair_teardown(void **state)
{
    (void)state;
    pair_close();
    return 0;
}

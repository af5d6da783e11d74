#include "tests/inventory_cache/fixture.h"

#include "base/log.h"
#include "scsi/cdb.h"
#include "tests/simulation/world/story.h"
#include "tests/support/testing.h"

#include <string.h>

#define PATIENCE (7200 * SECOND)

enum {
    ATTENTION_LIMIT = 16
};

static void on_completed(void *context, void *tag, const struct nexus_completion *completion)
{
    (void)context;
    struct host_command *latest = tag;
    latest->open = false;
    latest->outcome = (struct scsi_outcome){
        completion->status, sense_parse(completion->sense, completion->sense_length)};
    latest->data.length = 0;
    buffer_append(&latest->data, completion->data_in, completion->data_in_length);
    assert_int_equal(completion->data_in_overflow, 0);
}

static void on_aborted(void *context, void *tag)
{
    (void)context;
    struct host_command *latest = tag;
    latest->open = false;
}

static void on_function_done(void *context, void *tag, enum scsi_tmf_response response)
{
    (void)context;
    (void)tag;
    assert_int_equal(response, TMF_COMPLETE);
}

static void on_library_command(void *context, uint64_t number, const struct adt_command *command)
{
    (void)number;
    struct fixture *fixture = context;
    fixture->forwarded |= memcmp(command->cdb, fixture->wanted, SCSI_CDB_SIZE) == 0;
    STORY(fixture->world.now, "library: gets %s", story_bytes(command->cdb, SCSI_CDB_SIZE));
}

static void on_library_answer(void *context, uint64_t number, const struct adt_completion *answer)
{
    (void)number;
    struct fixture *fixture = context;
    fixture->bytes_read += answer->data_in_length;
}

void fixture_open(struct fixture *fixture, uint64_t seed, uint16_t slots, struct quirks quirks)
{
    log_set_level(story_detail == STORY_SILENT ? LOG_LEVEL_SILENT : LOG_LEVEL_INFO);
    *fixture = (struct fixture){0};
    struct world *world = &fixture->world;
    world_init(world, seed);
    world_stock(world, slots);
    world->settings.inventory_cache = true;
    world->settings.unchecked_moves = seed % 2; /* the checks' reads refill the cache too */
    world->library_options.quirks = quirks;
    world->library_options.observer = (struct observer){
        .command = on_library_command, .answer = on_library_answer, .context = fixture};
    world_start_library(world);
    world_start_gateway(world);
    fixture_await_link(fixture);
}

void fixture_close(struct fixture *fixture)
{
    world_free(&fixture->world);
    for (size_t host = 0; host < HOST_COUNT; host++) {
        buffer_free(&fixture->commands[host].data);
    }
}

/* A probe finds out whether the link is really up, or only not yet known to be down. */
void fixture_await_link(struct fixture *fixture)
{
    uint64_t give_up = fixture->world.now + PATIENCE;
    while (fixture_run(fixture, READER, CDB(OP_LOG_SENSE), NULL)->outcome.status != STATUS_GOOD) {
        world_run_for(&fixture->world, 100 * MILLISECOND);
        assert_true(fixture->world.now < give_up);
    }
}

static struct nexus *session_of(struct fixture *fixture, size_t host)
{
    static const struct nexus_events events = {on_completed, on_aborted, on_function_done};
    if (!fixture->world.nexuses[host]) {
        world_log_in(&fixture->world, host, &events, fixture);
    }
    return fixture->world.nexuses[host];
}

void fixture_start(struct fixture *fixture, size_t host, const uint8_t *cdb,
                   const uint8_t *data_out)
{
    struct nexus_command command = {.tag = &fixture->commands[host], .data_out = data_out};
    *(data_out ? &command.data_out_length : &command.data_in_size) = cdb_transfer_length(cdb);
    memcpy(command.cdb, cdb, SCSI_CDB_SIZE);
    STORY(fixture->world.now, "host %zu: %s", host, story_bytes(cdb, SCSI_CDB_SIZE));
    fixture->commands[host].open = true;
    nexus_submit(session_of(fixture, host), &command);
}

void fixture_manage(struct fixture *fixture, size_t host, enum scsi_tmf function)
{
    nexus_manage(
        session_of(fixture, host),
        &(struct nexus_function){.function = function, .subject = &fixture->commands[host]});
}

const struct host_command *fixture_run(struct fixture *fixture, size_t host, const uint8_t *cdb,
                                       const uint8_t *data_out)
{
    const struct host_command *latest = &fixture->commands[host];
    uint64_t give_up = fixture->world.now + PATIENCE;
    int attentions = 0;
    do {
        assert_in_range(attentions++, 0, ATTENTION_LIMIT);
        fixture_start(fixture, host, cdb, data_out);
        while (latest->open) {
            assert_true(world_step(&fixture->world, give_up));
        }
    } while (sense_key(latest->outcome.sense) == KEY_UNIT_ATTENTION);
    return latest;
}

/* An answer that stays open is one that the library would not give yet. */
static struct host_command ask_library(struct world *world, const uint8_t *cdb)
{
    struct host_command truth = {.open = library_would_wait(world, cdb)};
    truth.outcome = library_would_answer(world, cdb, &truth.data);
    return truth;
}

static bool is_same(const struct host_command *a, const struct host_command *b)
{
    return a->open == b->open && a->outcome.status == b->outcome.status &&
           a->outcome.sense == b->outcome.sense && a->data.length == b->data.length &&
           (a->data.length == 0 || memcmp(a->data.data, b->data.data, a->data.length) == 0);
}

bool fixture_read(struct fixture *fixture, const uint8_t *cdb)
{
    memcpy(fixture->wanted, cdb, SCSI_CDB_SIZE);
    fixture->forwarded = false;
    fixture->bytes_read = 0;
    struct host_command before = ask_library(&fixture->world, cdb);
    const struct host_command *answer = fixture_run(fixture, READER, cdb, NULL);
    struct host_command after = ask_library(&fixture->world, cdb);
    bool exact = is_same(answer, &before) || is_same(answer, &after);
    buffer_free(&before.data);
    buffer_free(&after.data);
    return exact;
}

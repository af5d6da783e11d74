#include "tests/inventory_cache/site.h"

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
    struct errand *errand = tag;
    errand->open = false;
    errand->outcome = (struct scsi_outcome){
        completion->status, sense_parse(completion->sense, completion->sense_length)};
    errand->data.length = 0;
    buffer_append(&errand->data, completion->data_in, completion->data_in_length);
    assert_int_equal(completion->data_in_overflow, 0);
}

static void on_aborted(void *context, void *tag)
{
    (void)context;
    struct errand *errand = tag;
    errand->open = false;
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
    struct site *site = context;
    site->forwarded |= memcmp(command->cdb, site->wanted, SCSI_CDB_SIZE) == 0;
    STORY(site->world.now, "library: gets %s", story_bytes(command->cdb, SCSI_CDB_SIZE));
}

static void on_library_answer(void *context, uint64_t number, const struct adt_completion *answer)
{
    (void)number;
    struct site *site = context;
    site->bytes_read += answer->data_in_length;
}

void site_open(struct site *site, uint64_t seed, uint16_t slots, struct quirks quirks)
{
    log_set_level(story_detail == STORY_SILENT ? LOG_LEVEL_SILENT : LOG_LEVEL_INFO);
    *site = (struct site){0};
    struct world *world = &site->world;
    world_init(world, seed);
    world_stock(world, slots);
    world->settings.inventory_cache = true;
    world->settings.unchecked_moves = seed % 2; /* the checks' reads refill the cache too */
    world->library_options.quirks = quirks;
    world->library_options.observer = (struct observer){
        .command = on_library_command, .answer = on_library_answer, .context = site};
    world_start_library(world);
    world_start_gateway(world);
    site_await_link(site);
}

void site_close(struct site *site)
{
    world_free(&site->world);
    for (size_t host = 0; host < HOST_COUNT; host++) {
        buffer_free(&site->errands[host].data);
    }
}

/* A probe finds out whether the link is really up, or only not yet known to be down. */
void site_await_link(struct site *site)
{
    uint64_t give_up = site->world.now + PATIENCE;
    while (site_run(site, READER, CDB(OP_LOG_SENSE), NULL)->outcome.status != STATUS_GOOD) {
        world_run_for(&site->world, 100 * MILLISECOND);
        assert_true(site->world.now < give_up);
    }
}

static struct nexus *session_of(struct site *site, size_t host)
{
    static const struct nexus_events events = {on_completed, on_aborted, on_function_done};
    if (!site->world.nexuses[host]) {
        world_log_in(&site->world, host, &events, site);
    }
    return site->world.nexuses[host];
}

void site_start(struct site *site, size_t host, const uint8_t *cdb, const uint8_t *data_out)
{
    struct nexus_command command = {.tag = &site->errands[host], .data_out = data_out};
    *(data_out ? &command.data_out_length : &command.data_in_size) = cdb_transfer_length(cdb);
    memcpy(command.cdb, cdb, SCSI_CDB_SIZE);
    STORY(site->world.now, "host %zu: %s", host, story_bytes(cdb, SCSI_CDB_SIZE));
    site->errands[host].open = true;
    nexus_submit(session_of(site, host), &command);
}

void site_manage(struct site *site, size_t host, enum scsi_tmf function)
{
    nexus_manage(session_of(site, host),
                 &(struct nexus_function){.function = function, .subject = &site->errands[host]});
}

const struct errand *site_run(struct site *site, size_t host, const uint8_t *cdb,
                              const uint8_t *data_out)
{
    const struct errand *errand = &site->errands[host];
    uint64_t give_up = site->world.now + PATIENCE;
    int attentions = 0;
    do {
        assert_in_range(attentions++, 0, ATTENTION_LIMIT);
        site_start(site, host, cdb, data_out);
        while (errand->open) {
            assert_true(world_step(&site->world, give_up));
        }
    } while (sense_key(errand->outcome.sense) == KEY_UNIT_ATTENTION);
    return errand;
}

/* An answer that stays open is one that the library would not give yet. */
static struct errand ask_library(struct world *world, const uint8_t *cdb)
{
    struct errand truth = {.open = library_would_wait(world, cdb)};
    truth.outcome = library_would_answer(world, cdb, &truth.data);
    return truth;
}

static bool is_same(const struct errand *a, const struct errand *b)
{
    return a->open == b->open && a->outcome.status == b->outcome.status &&
           a->outcome.sense == b->outcome.sense && a->data.length == b->data.length &&
           (a->data.length == 0 || memcmp(a->data.data, b->data.data, a->data.length) == 0);
}

bool site_read(struct site *site, const uint8_t *cdb)
{
    memcpy(site->wanted, cdb, SCSI_CDB_SIZE);
    site->forwarded = false;
    site->bytes_read = 0;
    struct errand before = ask_library(&site->world, cdb);
    const struct errand *answer = site_run(site, READER, cdb, NULL);
    struct errand after = ask_library(&site->world, cdb);
    bool exact = is_same(answer, &before) || is_same(answer, &after);
    buffer_free(&before.data);
    buffer_free(&after.data);
    return exact;
}

/* The real `mtx status` on a large library, with the inventory cache and without. */
#include "tests/bench/bench.h"
#include "tests/support/sg_device.h"

#include <string.h>

enum {
    SLOTS = 2000,
    REST_SECONDS = 25,
};

enum moment {
    AFTER_START,
    AFTER_MOVE,
    AFTER_MAIL_SLOT,
    MOMENT_COUNT,
};

struct sight {
    double seconds;
    struct buffer printed;
    struct buffer data; /* of the same commands, sent again by a second host */
};

static void look(const struct sg_device *device, struct host *witness, struct sight *sight)
{
    double start = seconds_now();
    const char *text = sg_mtx(device, "status");
    sight->seconds = seconds_now() - start;
    text = strchr(text, ':'); /* past the device's path */
    assert_contains(text, "VolumeTag");
    buffer_append(&sight->printed, text, strlen(text));
    if (witness) {
        WAIT_UNTIL(reply_code(host_run(witness, query_ready.cdb)) == 0);
        const struct buffer *data = mtx_status(witness, SLOTS);
        buffer_append(&sight->data, data->data, data->length);
    }
}

/* Runs mtx at each moment. A second host repeats its commands to collect their data, except on a
 * paced line with no cache: that would be slow, so an unpaced run supplies the data to compare. */
static void play(bool paced, bool cache, struct sight sights[MOMENT_COUNT])
{
    struct rig *rig = start_library(SLOTS, paced ? PACED : "", cache);
    uint64_t rest = cache ? REST_SECONDS * SECOND : 0;
    const struct sg_device *device = sg_attach(rig->url, "mtx");
    struct host *mover = rig_host(rig, "mover");
    struct host *witness = cache || !paced ? mover : NULL;
    host_serve_for(rest);
    look(device, witness, &sights[AFTER_START]);
    assert_good(host_wait(start_move(mover, FIRST_SLOT, FIRST_DRIVE)));
    look(device, witness, &sights[AFTER_MOVE]);
    library_do(rig->library, "insert %d NEW001L8", FIRST_MAIL_SLOT);
    host_serve_for(rest);
    look(device, witness, &sights[AFTER_MAIL_SLOT]);
    test_release_all();
}

static bool are_equal(const struct buffer *a, const struct buffer *b)
{
    return a->length == b->length && memcmp(a->data, b->data, a->length) == 0;
}

void bench_mtx(void)
{
    static const struct {
        const char *when;
        unsigned reach;
    } rows[] = {[AFTER_START] = {"25 s after the daemon starts", 100},
                [AFTER_MOVE] = {"after a move", 50},
                [AFTER_MAIL_SLOT] = {"25 s after the mail slot is used", 100}};
    struct sight fast[MOMENT_COUNT] = {0};
    struct sight slow[MOMENT_COUNT] = {0};
    struct sight cached[MOMENT_COUNT] = {0};
    play(false, false, fast);
    play(true, false, slow);
    play(true, true, cached);
    for (enum moment moment = 0; moment < MOMENT_COUNT; moment++) {
        bool same = are_equal(&cached[moment].printed, &slow[moment].printed) &&
                    are_equal(&cached[moment].data, &fast[moment].data);
        double gain = slow[moment].seconds / cached[moment].seconds;
        report(test_format("`mtx status` %s, 2,000 slots, inventory cache", rows[moment].when),
               test_format("cache off: %s", as_time(slow[moment].seconds)),
               test_format("%s, %.0f times faster, %s bytes", as_time(cached[moment].seconds), gain,
                           same ? "the same" : "OTHER"),
               test_format("at least %u times, the same bytes", rows[moment].reach),
               same && gain >= rows[moment].reach);
        struct sight *const sights[] = {&fast[moment], &slow[moment], &cached[moment]};
        for (size_t i = 0; i < ARRAY_LENGTH(sights); i++) {
            buffer_free(&sights[i]->printed);
            buffer_free(&sights[i]->data);
        }
    }
}

#include "base/alloc.h"
#include "scsi/element_status.h"
#include "tests/bench/bench.h"

#include <stdlib.h>

enum {
    WITH_BARCODES = 0x10
};

const struct query query_inquiry = {"INQUIRY", {0x12, 0, 0, 0, 56}, 56};
const struct query query_addresses = {"MODE SENSE", {0x1A, 0x08, 0x1D, 0, 136}, 136};
const struct query query_ready = {"TEST UNIT READY", {0x00}, 0};

double time_query(struct host *host, const struct query *query)
{
    double start = seconds_now();
    struct reply *reply = host_read(host, query->cdb, query->size);
    double elapsed = seconds_now() - start;
    assert_good(reply);
    return elapsed;
}

struct rig *start_library(unsigned slots, const char *flags, bool inventory_cache)
{
    return rig_start(&(struct rig_options){
        .simulator = test_format("--slots %u --drives 2 --mailslots 2 %s", slots, flags),
        .library =
            test_format("max_baud = 115200\ninventory_cache = %s", inventory_cache ? "yes" : "no"),
    });
}

static struct reply *start_elements(struct host *host, uint8_t type, uint16_t first, unsigned count)
{
    uint32_t allocation = 40 + 84 * count; /* as mtx reckons it */
    uint8_t cdb[16] = {0xB8, WITH_BARCODES | type};
    struct writer out = writer_of(cdb, sizeof cdb);
    write_uint_at(&out, 2, first, 2);
    write_uint_at(&out, 4, count, 2);
    write_uint_at(&out, 7, allocation, 3);
    return host_start(host, cdb, NULL, allocation);
}

struct reply *start_inventory(struct host *host, unsigned slots)
{
    return start_elements(host, ELEMENT_SLOT, FIRST_SLOT, slots);
}

struct reply *start_move(struct host *host, uint16_t from, uint16_t to)
{
    uint8_t cdb[16] = {0xA5, 0, 0, PICKER};
    struct writer out = writer_of(cdb, sizeof cdb);
    write_uint_at(&out, 4, from, 2);
    write_uint_at(&out, 6, to, 2);
    return host_start(host, cdb, NULL, 0);
}

static void collect(struct buffer *all, struct reply *reply)
{
    assert_good(host_wait(reply));
    buffer_append(all, reply->data, reply->length);
}

static void free_buffer(void *buffer)
{
    buffer_free(buffer);
    free(buffer);
}

const struct buffer *mtx_status(struct host *host, unsigned slots)
{
    struct buffer *all = test_keep(alloc_zeroed(1, sizeof *all), free_buffer);
    collect(all, host_read(host, query_inquiry.cdb, query_inquiry.size));
    collect(all, host_read(host, query_addresses.cdb, query_addresses.size));
    collect(all, start_inventory(host, slots));
    collect(all, start_elements(host, ELEMENT_MAIL_SLOT, FIRST_MAIL_SLOT, 2));
    collect(all, start_elements(host, ELEMENT_DRIVE, FIRST_DRIVE, 2));
    collect(all, start_elements(host, ELEMENT_PICKER, PICKER, 1));
    return all;
}

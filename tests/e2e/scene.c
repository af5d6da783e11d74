#include "tests/e2e/scene.h"

#include "base/wire.h"

static void read_every_page(struct host *host)
{
    assert_good(inquiry(host));
    assert_good(vpd_page(host, 0x00));
    assert_good(vpd_page(host, 0x80));
    assert_good(vpd_page(host, 0x83));
    assert_good(mode_page(host, 0x1D));
    assert_good(mode_page(host, 0x1E));
    assert_good(mode_page(host, 0x1F));
    assert_good(mode_page(host, 0x3F));
}

struct scene scene_start(const struct rig_options *options)
{
    struct scene scene = {.rig = rig_prepare(options)};
    scene.library = scene.rig->library;
    rig_start_gateway(scene.rig);
    /* The last of the four pages that the gateway reads for itself after a Port Login. */
    library_wait_for(scene.library, "command nexus=0 * cdb=120183", 1);
    scene.a = rig_host(scene.rig, "a");
    scene.b = rig_host(scene.rig, "b");
    read_every_page(scene.a);
    read_every_page(scene.b);
    wait_for_quiet(&scene);
    library_mark(scene.library);
    return scene;
}

struct scene scene_start_with_inventory(const char *simulator_flags)
{
    struct scene scene = scene_start(&(struct rig_options){
        .simulator = simulator_flags, .library = test_is_hosted() ? "inventory_cache = yes" : ""});
    assert_good(read_elements(scene.a, SLOTS, 1000, 0xFFFF, 0, 0x100000));
    assert_good(read_elements(scene.b, ALL_TYPES, 0, 0xFFFF, 0, 0x100000));
    library_mark(scene.library);
    return scene;
}

size_t crossed(const struct scene *scene, const char *pattern)
{
    library_do(scene->library, "send 00");
    return library_count(scene->library, pattern);
}

size_t commands_crossed(const struct scene *scene)
{
    size_t all = 0;
    size_t own = 0;
    do {
        all = crossed(scene, "command");
        own = library_count(scene->library, "command nexus=0 * cdb=000000000000") +
              library_count(scene->library, "command nexus=0 * cdb=b81[2-4]????0001000000ff");
    } while (all != library_count(scene->library, "command"));
    return all - own;
}

/* The gateway sends each of those reads as soon as the last is answered. */
void wait_for_quiet(const struct scene *scene)
{
    for (size_t last = 0, calm = 0; calm < 3;) {
        size_t count = crossed(scene, "command");
        calm = count == last ? calm + 1 : 0;
        last = count;
    }
}

struct reply *begin_move(const struct scene *scene, struct host *host, uint16_t from, uint16_t to)
{
    size_t earlier = library_count(scene->library, "motion");
    library_do(scene->library, "robot hold");
    struct reply *move = host_start(host, MOVE(from, to), NULL, 0);
    library_wait_for(scene->library, "motion", earlier + 1);
    return move;
}

void assert_attention(struct host *host, long sense)
{
    assert_reply(host_run(host, TEST_UNIT_READY), sense);
    assert_good(host_run(host, TEST_UNIT_READY));
}

long attention_after_abort(void)
{
    return test_is_hosted() ? 0x062800 : 0;
}

void wait_until_ready(struct host *host)
{
    WAIT_UNTIL(reply_code(host_run(host, TEST_UNIT_READY)) == 0);
}

struct reply *inquiry(struct host *host)
{
    return host_read(host, CDB(0x12, 0, 0, 0, 255), 255);
}

struct reply *vpd_page(struct host *host, uint8_t page)
{
    return host_read(host, CDB(0x12, 1, page, 0, 255), 255);
}

struct reply *mode_page(struct host *host, uint8_t page)
{
    return host_read(host, CDB(0x1A, 8, page, 0, 255), 255);
}

struct reply *request_sense(struct host *host)
{
    return host_read(host, CDB(0x03, 0, 0, 0, 252), 252);
}

struct reply *report_luns(struct host *host)
{
    return host_read(host, CDB(0xA0, [8] = 1), 256);
}

struct reply *reserve_in(struct host *host, uint8_t action)
{
    return host_read(host, CDB(0x5E, action, [7] = 0x10), 0x1000);
}

struct reply *read_elements(struct host *host, uint8_t types, uint16_t start, uint16_t count,
                            uint8_t options, uint32_t allocation)
{
    return host_read(host, CDB(0xB8, types, U16(start), U16(count), options, U24(allocation)),
                     allocation);
}

struct reply *reserve_out(struct host *host, uint8_t action, uint8_t type, uint8_t key,
                          uint8_t action_key)
{
    return host_write(host, CDB(0x5F, action, type, [8] = 24),
                      BYTES([7] = key, [15] = action_key, [23] = 0));
}

const char *label_at(struct host *host, uint16_t address)
{
    const struct reply *reply = read_elements(host, ALL_TYPES, address, 1, 0, 255);
    assert_int_equal(field(reply, 16, 2), address);
    return test_format("%.*s", field(reply, 18, 1) & 1 ? 8 : 0, (const char *)reply->data + 28);
}

size_t field(const struct reply *reply, size_t offset, size_t width)
{
    assert_good(reply);
    struct reader in = reader_of(reply->data, reply->length);
    read_skip(&in, offset);
    size_t value = read_uint(&in, width);
    assert_false(in.overrun);
    return value;
}

void assert_same_reply(const struct reply *got, const struct reply *expected)
{
    assert_reply(got, reply_code(expected));
    assert_int_equal(got->length, expected->length);
    assert_memory_equal(got->data, expected->data, expected->length);
    assert_int_equal(got->sense_length, expected->sense_length);
    assert_memory_equal(got->sense_data, expected->sense_data, expected->sense_length);
    if (expected->status == 0) {
        assert_int_equal(got->residual, expected->residual);
    }
}

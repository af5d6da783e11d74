/* What real clients send and need, and what programs that we did not write make of the answers. */
#include "tests/e2e/scene.h"

static void test_libiscsi_tools_see_a_changer(void)
{
    struct scene scene = scene_start(NULL);
    const char *list = process_run("iscsi-ls -s iscsi://%s", scene.rig->portal);
    assert_contains(list, "Target:" RIG_TARGET);
    assert_contains(list, "Type:MEDIA_CHANGER");
    const char *url = test_format("iscsi://%s/%s/0", scene.rig->portal, RIG_TARGET);
    const char *identity = process_run("iscsi-inq %s", url);
    assert_contains(identity, "Peripheral Device Type:MEDIA_CHANGER");
    assert_contains(identity, "Product:SIM LIBRARY");
    assert_contains(process_run("iscsi-inq -e 1 -c 128 %s", url), "[SIM0000001]");
}

/* `command` ends with the option that names a file of hex. */
static const char *decode(const char *command, const uint8_t *data, size_t length)
{
    const char *text = "";
    for (size_t i = 0; i < length; i++) {
        text = test_format("%s%02x\n", text, data[i]);
    }
    const char *path = test_path("answer.hex");
    test_write_file(path, text);
    return process_run("%s=%s", command, path);
}

static void assert_decoded(const char *command, const struct reply *reply, const char *part)
{
    assert_good(reply);
    assert_contains(decode(command, reply->data, reply->length), part);
}

static void test_sg3_utils_decode_the_answers(void)
{
    struct host *host = scene_start(NULL).a;
    assert_decoded("sg_inq --inhex", inquiry(host), "Peripheral device type: medium changer");
    assert_decoded("sg_vpd --inhex", vpd_page(host, 0x80), " serial number: SIM0000001");
    assert_decoded("sg_vpd --inhex", vpd_page(host, 0x83), "SIM LIBRARY     SIM0000001");
    assert_decoded("sg_decode_sense --file", request_sense(host), "Sense key: No Sense");
    assert_good(host_run(host, MOVE(1000, 500)));
    assert_decoded("sg_logs --pdt=8 --in", host_read(host, CDB(0x4D, 0, 0x54, [8] = 255), 255),
                   "Number of moves: 1");
    const struct reply *refusal = host_run(host, MOVE(1000, 501));
    assert_contains(decode("sg_decode_sense --file", refusal->sense_data, refusal->sense_length),
                    "Medium source element empty");
}

/* mtx trusts the header's counts, and finds each element by the page's descriptor length. */
static const struct reply *mtx_read(struct host *host, const struct reply *addresses, uint8_t types)
{
    size_t entry = 6 + 4U * (types - PICKERS);
    size_t first = field(addresses, entry, 2);
    size_t count = field(addresses, entry + 2, 2);
    const struct reply *reply =
        read_elements(host, types, (uint16_t)first, (uint16_t)count, 0, 0x9AC);
    assert_int_equal(field(reply, 2, 2), count);
    assert_int_equal(field(reply, 8, 2), (types & 0x0F) << 8 | 0x80);
    assert_int_equal(reply->length, 16 + count * field(reply, 10, 2));
    for (size_t i = 0; i < count; i++) {
        assert_int_equal(field(reply, 16 + i * field(reply, 10, 2), 2), first + i);
    }
    return reply;
}

/* Returns the drives. */
static const struct reply *mtx_status(struct host *host)
{
    assert_int_equal(field(host_read(host, CDB(0x12, 0, 0, 0, 0x38), 0x38), 0, 1), 0x08);
    const struct reply *addresses = host_read(host, CDB(0x1A, 8, 0x1D, 0, 0x88), 0x88);
    assert_memory_equal(mtx_read(host, addresses, SLOTS)->data + 16 + 52 + 12, "ABC002L8 ", 9);
    mtx_read(host, addresses, MAIL_SLOTS);
    const struct reply *drives = mtx_read(host, addresses, DRIVES);
    mtx_read(host, addresses, PICKERS);
    return drives;
}

static void test_mtx(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    struct host *host = scene.a;
    assert_int_equal(field(mtx_status(host), 18, 1), 0x08);
    assert_good(host_run(host, CDB(0xA5, 0, 0, 1, 0x03, 0xE8, 0x01, 0xF4)));
    const struct reply *drives = mtx_status(host);
    assert_int_equal(field(drives, 18, 1), 0x09);
    assert_int_equal(field(drives, 25, 3), 0x8103E8); /* its home, for `mtx unload` */
    assert_int_equal(crossed(&scene, "moved from=1000 to=500 label=ABC001L8"), 1);

    /* altres status */
    assert_int_equal(field(read_elements(host, ALL_TYPES, 0, 24, 0, 0x9AC), 2, 2), 24);
    assert_int_equal(field(read_elements(host, ALL_TYPES, 1019, 24, 0, 0x9AC), 0, 4), 0x03FB0005);
    assert_int_equal(field(read_elements(host, ALL_TYPES, 1024, 24, 0, 0x9AC), 2, 2), 0);

    /* After a unit attention, it asks for sense until there is none. */
    library_do(scene.library, "attention 2800");
    assert_reply(read_elements(host, SLOTS, 1000, 24, 0, 0x9AC), 0x062800);
    assert_data(host_read(host, CDB(0x03, 0, 0, 0, 0x14), 0x14), 0x70, [7] = 10, [17] = 0);
    mtx_status(host);
}

static void test_linux_ch(void)
{
    struct scene scene = scene_start(NULL);
    const struct reply *addresses = host_read(scene.a, CDB(0x1A, 0x20, 0x1D, 0, 255), 255);
    assert_int_equal(field(addresses, 3, 2), 0x001D); /* no block descriptor, though DBD is clear */
    for (size_t drive = 500; drive < 500 + field(addresses, 20, 2); drive++) {
        const struct reply *reply =
            host_read(scene.a, CDB(0xB8, 0x34, U16(drive), 0, 1, 0, 0, 0, 255), 256);
        assert_int_equal(field(reply, 16, 2), drive);
        assert_int_equal(reply->residual, 256 - 68);
    }
    assert_good(host_run(scene.a, CDB(0x07, 0x20)));
    assert_int_equal(crossed(&scene, "command * cdb=070000000000"), 1);
}

static void test_proxmox(void)
{
    struct scene scene = scene_start_with_inventory("--slots 1000 --mailslots 0");
    struct host *host = scene.a;
    const struct reply *addresses = mode_page(host, 0x1D);
    assert_int_equal(field(addresses, 0, 1), 23);
    for (uint8_t types = PICKERS; types <= (uint8_t)DRIVES; types++) {
        const struct reply *reply = read_elements(host, types, 0, 1000, 0, 0xFFFF);
        assert_int_equal(field(reply, 2, 2), field(addresses, 8 + 4U * (types - PICKERS), 2));
        assert_int_equal(0xFFFF - reply->residual, 8 + field(reply, 5, 3));
    }
    assert_int_equal(field(read_elements(host, SLOTS, 2000, 1000, 0, 0xFFFF), 2, 2), 0);

    const struct reply *drives = read_elements(host, DRIVES & 0x0F, 0, 1000, DVCID, 0xFFFF);
    assert_int_equal(field(drives, 28, 4), 0x02010022);
    assert_memory_equal(drives->data + 32 + 24, "DRV0000001", 10);

    const uint8_t *with_a_read_buffer[] = {MOVE(1000, 500), CDB(0x07)};
    for (size_t i = 0; i < ARRAY_LENGTH(with_a_read_buffer); i++) {
        const struct reply *reply = host_read(host, with_a_read_buffer[i], 64);
        assert_good(reply);
        assert_int_equal(reply->residual, 64);
    }
    assert_int_equal(crossed(&scene, "moved"), 1);
}

static void freebsd_status(struct host *host, uint8_t types, uint16_t first, uint16_t count,
                           uint8_t options)
{
    size_t size = field(read_elements(host, types, first, 1, options, 1024), 10, 2);
    uint32_t exact = (uint32_t)(16 + count * size);
    const struct reply *reply = read_elements(host, types, first, count, options, exact);
    assert_int_equal(field(reply, exact - size, 2), first + count - 1);
    assert_int_equal(reply->length, exact);
    assert_int_equal(reply->residual, 0);
}

static void test_freebsd_ch(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    struct reply *move = begin_move(&scene, scene.b, 1000, 500);
    assert_good(mode_page(scene.a, 0x1D)); /* on every open, so it cannot wait for a move */
    library_do(scene.library, "robot release");
    assert_good(host_wait(move));

    freebsd_status(scene.a, SLOTS, 1000, 24, CURDATA | DVCID);
    freebsd_status(scene.a, DRIVES, 500, 2, CURDATA | DVCID);
    freebsd_status(scene.a, MAIL_SLOTS, 10, 2, CURDATA | DVCID);
    freebsd_status(scene.a, PICKERS, 1, 1, CURDATA | DVCID);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_libiscsi_tools_see_a_changer),
        IN_BOTH_MODES(test_sg3_utils_decode_the_answers),
        IN_BOTH_MODES(test_mtx),
        IN_BOTH_MODES(test_linux_ch),
        IN_BOTH_MODES(test_proxmox),
        IN_BOTH_MODES(test_freebsd_ch),
    };
    return RUN_SYSTEM_TESTS(tests);
}

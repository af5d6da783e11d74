/* The gateway's start on any state file. A file that it cannot read is reported and kept, and never
 * taken to mean "no reservations"; whatever it writes, it can read again.
 *
 * The first byte picks the file. If it is a capital letter the rest is given a valid header, so
 * that the decoders behind the checksum are reached. */
#include "scsi/primary.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/gateway/rig.h"

#include <ctype.h>
#include <isa-l/crc.h>
#include <string.h>

static enum saved_kind kind_named_by(uint8_t initial)
{
    enum saved_kind kind = SAVED_KIND_COUNT - 1;
    while (kind > 0 && saved_kind_name(kind)[0] != tolower(initial)) {
        kind--;
    }
    return kind;
}

static void write_file(struct buffer *file, enum saved_kind kind, bool framed, struct reader body)
{
    if (framed) {
        uint32_t checksum = ~crc32_iscsi((uint8_t *)body.data, (int)body.left, UINT32_MAX);
        buffer_format(file, "adtgw %s 1 %08x\n", saved_kind_name(kind), checksum);
    }
    buffer_append(file, body.data, body.left);
}

static const struct rig_command *run(struct rig *rig, struct nexus_command command)
{
    command.data_in_size = UINT16_MAX;
    const struct rig_command *record = rig_submit(rig, 0, command);
    world_run_for(&rig->world, 2 * SECOND);
    return record;
}

static void read_what_was_loaded(struct rig *rig)
{
    static const uint8_t pages[] = {VPD_SUPPORTED_PAGES, VPD_SERIAL_NUMBER, VPD_IDENTIFICATION};
    run(rig, (struct nexus_command){.cdb = {OP_INQUIRY, [4] = UINT8_MAX}});
    for (size_t i = 0; i < sizeof pages; i++) {
        run(rig, (struct nexus_command){.cdb = {OP_INQUIRY, 1, pages[i], 0, UINT8_MAX}});
    }
    for (uint8_t report = 0; report < 4; report++) {
        run(rig,
            (struct nexus_command){.cdb = {OP_PERSISTENT_RESERVE_IN, report, [7] = UINT8_MAX}});
    }
}

/* Returns the move's sense. */
static enum scsi_sense write_every_file(struct rig *rig)
{
    static const uint8_t key_with_aptpl[24] = {[15] = 1, [20] = 1};
    world_start_library(&rig->world);
    world_run_for(&rig->world, 2 * SECOND);
    while (sense_key(run(rig, (struct nexus_command){.cdb = {OP_TEST_UNIT_READY}})->sense) ==
           KEY_UNIT_ATTENTION) {
    }
    run(rig, (struct nexus_command){.cdb = {OP_PERSISTENT_RESERVE_OUT, 6, [8] = 24},
                                    .data_out = key_with_aptpl,
                                    .data_out_length = sizeof key_with_aptpl});
    return run(rig, (struct nexus_command){.cdb = {OP_MOVE_MEDIUM, [4] = 0x03, 0xE8, 0x01, 0xF4}})
        ->sense;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader in = reader_of(data, size);
    uint8_t initial = read_u8(&in);
    enum saved_kind kind = kind_named_by(initial);
    if (in.left == 0) {
        return 0;
    }
    struct rig rig;
    rig_init(&rig);
    rig.world.settings.inventory_cache = true;
    struct buffer *file = &rig.world.disk.files[kind];
    struct buffer original = {0};
    write_file(file, kind, isupper(initial), in);
    write_file(&original, kind, isupper(initial), in);

    world_start_gateway(&rig.world);
    read_what_was_loaded(&rig);
    enum scsi_sense of_move = write_every_file(&rig);
    size_t problems = rig_check_reports(&rig);
    REQUIRE((of_move == SENSE_MANUAL_INTERVENTION) == (problems > 0 && kind == SAVED_RESERVATIONS));
    REQUIRE(problems == 0 || (file->length == original.length &&
                              memcmp(file->data, original.data, original.length) == 0));

    world_kill_gateway(&rig.world);
    world_start_gateway(&rig.world);
    world_run_for(&rig.world, 2 * SECOND);
    REQUIRE(rig_check_reports(&rig) == problems);
    rig_finish(&rig);
    buffer_free(&original);
    return 0;
}

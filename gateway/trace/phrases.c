/* The parts of a line that every kind of trace shares. Each is appended to `out`. */
#include "gateway/trace/describe.h"

#include "base/clock.h"
#include "scsi/cdb.h"
#include "scsi/element_status.h"
#include "scsi/sense.h"

#include <inttypes.h>
#include <time.h>

void describe_bytes(struct buffer *out, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        buffer_format(out, " %02X", bytes[i]);
    }
}

void describe_time(struct buffer *out, uint64_t wall)
{
    time_t seconds = (time_t)(wall / SECOND);
    struct tm local = {0};
    localtime_r(&seconds, &local);
    buffer_format(out, "%02d:%02d:%02d.%06" PRIu64, local.tm_hour, local.tm_min, local.tm_sec,
                  wall % SECOND);
}

void describe_delay(struct buffer *out, uint64_t since, uint64_t wall)
{
    if (wall >= since) {
        buffer_format(out, ", after %.1f ms", (double)(wall - since) / MILLISECOND);
    }
}

void describe_sense(struct buffer *out, const uint8_t *sense, size_t length)
{
    char text[SENSE_TEXT_SIZE];
    if (length > 0) {
        buffer_format(out, ", %s", sense_describe(sense_parse(sense, length), text));
    }
}

void describe_cdb(struct buffer *out, const uint8_t *cdb, uint32_t data_in_limit)
{
    if (cdb_has_flag(cdb, CDB_MOVES_MEDIA)) {
        struct medium_move move = medium_move_decode(cdb);
        buffer_format(out, " %u to %u", move.source, move.destination);
    }
    if (data_in_limit > 0) {
        buffer_format(out, ", up to %u bytes", data_in_limit);
    }
    buffer_format(out, ", CDB");
    describe_bytes(out, cdb, cdb_length(cdb));
}

#include "scsi/sense.h"

enum {
    RESPONSE_CODE_MASK = 0x7E, /* less VALID, and less the bit that marks a deferred error */
    DEFERRED = 0x01,
    FIXED_FORMAT = 0x70,
    DESCRIPTOR_FORMAT = 0x72,
    INFORMATION_VALID = 0x80,
    KEY_MASK = 0x0F,
    HEADER_SIZE = 8,
};

enum descriptor_type {
    DESCRIPTOR_INFORMATION = 0x00,
    DESCRIPTOR_COMMAND_SPECIFIC = 0x01,
    DESCRIPTOR_KEY_SPECIFIC = 0x02,
    DESCRIPTOR_REPLACEABLE_UNIT = 0x03,
};

/* Every field that fixed format has room for. */
struct fixed_sense {
    enum scsi_sense code;
    bool deferred;
    bool information_valid;
    uint32_t information;
    uint32_t command_specific;
    uint8_t replaceable_unit;
    uint32_t key_specific;
};

static void write_fixed(struct writer *out, const struct fixed_sense *sense)
{
    write_u8(out, (uint8_t)(FIXED_FORMAT | (sense->deferred ? DEFERRED : 0) |
                            (sense->information_valid ? INFORMATION_VALID : 0)));
    write_u8(out, 0);
    write_u8(out, sense_key(sense->code));
    write_u32(out, sense->information);
    write_u8(out, SENSE_FIXED_SIZE - HEADER_SIZE);
    write_u32(out, sense->command_specific);
    write_u8(out, sense_asc(sense->code));
    write_u8(out, sense_ascq(sense->code));
    write_u8(out, sense->replaceable_unit);
    write_u24(out, sense->key_specific);
}

void sense_write_fixed(struct writer *out, enum scsi_sense sense)
{
    write_fixed(out, &(struct fixed_sense){.code = sense});
}

void sense_write_descriptor(struct writer *out, enum scsi_sense sense)
{
    write_u8(out, DESCRIPTOR_FORMAT);
    write_u24(out, sense);
    write_zeros(out, 4);
}

bool sense_is_well_formed(const uint8_t *data, size_t length)
{
    struct reader in = reader_of(data, length);
    uint8_t format = read_u8(&in) & RESPONSE_CODE_MASK;
    read_skip(&in, 2); /* as far as the key, in either format */
    return !in.overrun && (format == FIXED_FORMAT || format == DESCRIPTOR_FORMAT);
}

enum scsi_sense sense_parse(const uint8_t *data, size_t length)
{
    struct reader in = reader_of(data, length);
    uint8_t format = read_u8(&in) & RESPONSE_CODE_MASK;
    uint8_t key = 0;
    if (format == FIXED_FORMAT) {
        read_skip(&in, 1);
        key = read_u8(&in);
        read_skip(&in, 9);
    } else if (format == DESCRIPTOR_FORMAT) {
        key = read_u8(&in);
    } else {
        return SENSE_NONE;
    }
    uint8_t asc = read_u8(&in);
    return sense_of(key & KEY_MASK, asc, read_u8(&in));
}

static void take_descriptor(struct fixed_sense *sense, uint8_t type, struct reader body)
{
    uint8_t flags = read_u8(&body);
    uint8_t second = read_u8(&body);
    if (type == DESCRIPTOR_INFORMATION) {
        uint64_t information = read_u64(&body);
        if (information <= UINT32_MAX && !body.overrun) {
            sense->information_valid = flags & INFORMATION_VALID;
            sense->information = (uint32_t)information;
        }
    } else if (type == DESCRIPTOR_COMMAND_SPECIFIC) {
        sense->command_specific = (uint32_t)read_u64(&body);
    } else if (type == DESCRIPTOR_KEY_SPECIFIC) {
        sense->key_specific = read_u24(&body);
    } else if (type == DESCRIPTOR_REPLACEABLE_UNIT) {
        sense->replaceable_unit = second;
    }
}

void sense_copy_as_fixed(struct writer *out, const uint8_t *data, size_t length)
{
    struct reader in = reader_of(data, length);
    uint8_t response_code = read_u8(&in);
    if ((response_code & RESPONSE_CODE_MASK) != DESCRIPTOR_FORMAT) {
        write_bytes(out, data, length);
        return;
    }
    struct fixed_sense sense = {.code = sense_parse(data, length),
                                .deferred = response_code & DEFERRED};
    read_skip(&in, HEADER_SIZE - 2);
    size_t listed = read_u8(&in);
    struct reader descriptors = read_part(&in, listed < in.left ? listed : in.left);
    while (descriptors.left > 0) {
        uint8_t type = read_u8(&descriptors);
        uint8_t size = read_u8(&descriptors);
        take_descriptor(&sense, type, read_part(&descriptors, size));
    }
    write_fixed(out, &sense);
}

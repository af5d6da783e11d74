#include "handlers/iscsi/core/pdu.h"

#include "base/wire.h"
#include "bridge/frontend.h"

#include <isa-l/crc.h>

enum {
    WORD_SIZE = 4,
    DIGEST_SIZE = 4,
    OPCODE_MASK = 0x3F,
    IMMEDIATE_BIT = 0x40,
    LUN_LOWER_LEVEL_BITS = 48,
    LUN_METHOD_MASK = 0xC000,
    LUN_METHOD_FLAT = 0x4000,
};

static size_t padded(size_t length)
{
    return (length + WORD_SIZE - 1) / WORD_SIZE * WORD_SIZE;
}

/* CRC32C, swapped because it alone goes on the wire with its lowest byte first. */
static uint32_t digest_of(const uint8_t *bytes, size_t length)
{
    return __builtin_bswap32(~crc32_iscsi((uint8_t *)bytes, (int)length, UINT32_MAX));
}

static void read_header(struct reader *in, struct pdu_request *request)
{
    request->header = in->data;
    uint8_t first = read_u8(in);
    request->opcode = first & OPCODE_MASK;
    request->immediate = first & IMMEDIATE_BIT;
    request->flags = read_u8(in);
    read_skip(in, 1);
    request->lowest_version = read_u8(in);
    request->extra_header_length = read_u8(in) * (uint32_t)WORD_SIZE;
    request->data_length = read_u24(in);
    request->lun = read_u64(in);
    request->task_tag = read_u32(in);
    request->transfer_tag = read_u32(in);
    request->connection_id = (uint16_t)(request->transfer_tag >> 16);
    request->cmd_sn = read_u32(in);
    request->exp_stat_sn = read_u32(in);
    request->cdb = in->data;
    request->referenced_cmd_sn = read_u32(in);
    request->data_sn = read_u32(in);
    request->offset = read_u32(in);
    read_skip(in, WORD_SIZE);
}

enum pdu_outcome pdu_read(const uint8_t *bytes, size_t length, struct pdu_digests digests,
                          uint32_t segment_limit, struct pdu_request *request, size_t *size)
{
    struct reader in = reader_of(bytes, length);
    read_header(&in, request);
    read_skip(&in, request->extra_header_length);
    size_t header_size = length - in.left;
    uint32_t digest = digests.header ? read_u32(&in) : 0;
    if (in.overrun) {
        return PDU_PARTIAL;
    }
    if (digests.header && digest != digest_of(bytes, header_size)) {
        return PDU_BAD_HEADER_DIGEST;
    }
    if (request->data_length > segment_limit) {
        return PDU_TOO_LONG;
    }

    size_t data_size = padded(request->data_length);
    bool has_digest = digests.data && data_size > 0;
    request->data = read_bytes(&in, data_size);
    digest = has_digest ? read_u32(&in) : 0;
    if (in.overrun) {
        return PDU_PARTIAL;
    }
    if (has_digest && digest != digest_of(request->data, data_size)) {
        return PDU_BAD_DATA_DIGEST;
    }
    *size = length - in.left;
    return PDU_WHOLE;
}

static void write_header(struct writer *out, const struct pdu_response *response)
{
    write_u8(out, (uint8_t)response->opcode);
    write_u8(out, response->flags);
    write_u8(out, response->response);
    write_u8(out, response->status);
    write_u8(out, 0); /* no additional header */
    write_u24(out, response->data_length);
    write_u64(out, response->lun);
    write_u32(out, response->task_tag);
    write_u32(out, response->transfer_tag);
    write_u32(out, response->stat_sn);
    write_u32(out, response->exp_cmd_sn);
    write_u32(out, response->max_cmd_sn);
    if (response->opcode == PDU_LOGIN_RESPONSE) {
        write_u16(out, response->login_status);
        write_u16(out, 0);
    } else {
        write_u32(out, response->data_sn);
    }
    write_u32(out, response->offset);
    write_u32(out, response->residual);
}

static void append_digest(struct buffer *out, size_t start)
{
    uint32_t digest = digest_of(out->data + start, out->length - start);
    struct writer field = writer_of(buffer_extend(out, DIGEST_SIZE), DIGEST_SIZE);
    write_u32(&field, digest);
}

void pdu_write(struct buffer *out, struct pdu_digests digests, const struct pdu_response *response)
{
    size_t start = out->length;
    struct writer header = writer_of(buffer_extend(out, PDU_HEADER_SIZE), PDU_HEADER_SIZE);
    write_header(&header, response);
    if (digests.header) {
        append_digest(out, start);
    }
    if (response->data_length == 0) {
        return;
    }
    start = out->length;
    buffer_append(out, response->data, response->data_length);
    buffer_extend(out, padded(response->data_length) - response->data_length);
    if (digests.data) {
        append_digest(out, start);
    }
}

uint16_t pdu_lun_number(uint64_t lun)
{
    uint16_t level = (uint16_t)(lun >> LUN_LOWER_LEVEL_BITS);
    if (lun != (uint64_t)level << LUN_LOWER_LEVEL_BITS) {
        return LUN_INVALID;
    }
    if ((level & LUN_METHOD_MASK) == LUN_METHOD_FLAT) {
        return level & (uint16_t)~LUN_METHOD_MASK;
    }
    return level <= UINT8_MAX ? level : LUN_INVALID;
}

#include "tests/unit/iscsi/host.h"

#include <string.h>

enum {
    HEADER_SIZE = 48
};

int set_up_rig(void **state)
{
    (void)state;
    rig_start(1536);
    return 0;
}

int tear_down_rig(void **state)
{
    (void)state;
    rig_stop();
    return rig.nexus_count == 0 ? 0 : -1;
}

void send_request(struct wire *wire, struct request request)
{
    struct buffer pdu = {0};
    struct writer out = writer_of(buffer_extend(&pdu, HEADER_SIZE), HEADER_SIZE);
    write_uint_at(&out, 0, request.opcode, 1);
    write_uint_at(&out, 1, request.flags, 1);
    write_uint_at(&out, 5, request.length, 3);
    write_uint_at(&out, 8, request.lun, 8);
    write_uint_at(&out, 16, request.tag, 4);
    write_uint_at(&out, 20, request.word, 4);
    write_uint_at(&out, 24, request.cmd_sn, 4);
    write_uint_at(&out, 28, request.exp_stat_sn, 4);
    write_uint_at(&out, 32, request.referenced_cmd_sn, 4);
    write_uint_at(&out, 36, request.data_sn, 4);
    write_uint_at(&out, 40, request.offset, 4);
    buffer_append(&pdu, request.data, request.length);
    buffer_extend(&pdu, -request.length % 4);
    rig_send(wire, pdu.data, pdu.length);
    buffer_free(&pdu);
}

void send_login(struct wire *wire, uint8_t flags, const char *text, size_t length)
{
    send_request(wire, (struct request){LOGIN, flags, .cmd_sn = 1, .data = text, .length = length});
}

void send_command(struct wire *wire, uint32_t cmd_sn, uint8_t flags, uint32_t expected_length)
{
    send_request(wire, (struct request){COMMAND, flags, .tag = cmd_sn, .word = expected_length,
                                        .cmd_sn = cmd_sn});
}

uint32_t field(const struct reply *reply, enum field at)
{
    struct reader in = reader_of(reply->header + at, 4);
    return read_u32(&in);
}

struct reply expect(struct wire *wire, uint8_t opcode)
{
    static uint8_t data[256 * 1024];
    struct reply reply = {.data = data};
    assert_in_range(wire->received.length, HEADER_SIZE, SIZE_MAX);
    memcpy(reply.header, wire->received.data, HEADER_SIZE);
    assert_int_equal(reply.header[0], opcode);
    struct reader lengths = reader_of(reply.header + 4, 4);
    reply.length = read_u32(&lengths);
    size_t padded = (reply.length + 3) / 4 * 4;
    assert_in_range(padded, 0, MIN(sizeof data, wire->received.length - HEADER_SIZE));
    memcpy(data, wire->received.data + HEADER_SIZE, padded);
    buffer_consume(&wire->received, HEADER_SIZE + padded);
    return reply;
}

void assert_text(const struct reply *reply, const char *text, size_t length)
{
    assert_memory_equal(reply->data, text, MIN(length, reply->length));
    assert_int_equal(reply->length, length);
}

void expect_silence(const struct wire *wire)
{
    assert_non_null(wire->connection);
    assert_int_equal(wire->received.length, 0);
}

struct reply expect_login(struct wire *wire, uint16_t status)
{
    struct reply reply = expect(wire, 0x23);
    assert_int_equal(field(&reply, AT_DATA_SN) >> 16, status);
    assert_int_equal(wire->connection != NULL, status == 0);
    if (status != 0) {
        assert_int_equal(reply.length, 0);
        assert_null(wire->nexus);
    }
    return reply;
}

void expect_reject_and_close(struct wire *wire, uint8_t reason)
{
    assert_int_equal(expect(wire, 0x3F).header[2], reason);
    assert_null(wire->connection);
    assert_null(wire->nexus);
}

struct wire *log_in_as(const char *text, size_t length)
{
    static uint64_t isid;
    struct wire *wire = rig_connect("192.0.2.7");
    send_request(wire, (struct request){LOGIN, 0x87, .lun = ++isid << 16, .cmd_sn = 1, .data = text,
                                        .length = length});
    expect_login(wire, 0);
    return wire;
}

const uint8_t *pattern(size_t length)
{
    static uint8_t bytes[16 * 1024 * 1024];
    static size_t made;
    for (; made < length; made++) {
        bytes[made] = (uint8_t)(made % 251);
    }
    return bytes;
}

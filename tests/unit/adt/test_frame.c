/* Frames against the literal vectors of docs/internals/adt.md. */
#include "adt/frame.h"
#include "adt/iu.h"
#include "tests/support/testing.h"

struct tally {
    unsigned counts[ADT_DECODED_FRAME + 1];
    struct adt_frame last;
    struct adt_decoder decoder;
};

static struct tally decode(const uint8_t *bytes, size_t length)
{
    struct tally tally = {0};
    for (size_t i = 0; i < length; i++) {
        tally.counts[adt_decoder_feed(&tally.decoder, bytes[i], &tally.last)]++;
    }
    return tally;
}

static void check_counts(unsigned frames, unsigned damaged, unsigned stray, const uint8_t *bytes,
                         size_t length)
{
    struct tally tally = decode(bytes, length);
    assert_int_equal(tally.counts[ADT_DECODED_FRAME], frames);
    assert_int_equal(tally.counts[ADT_DECODED_DAMAGED], damaged);
    assert_int_equal(tally.counts[ADT_DECODED_STRAY], stray);
    adt_decoder_free(&tally.decoder);
}

static void check_vector(struct adt_frame frame, const uint8_t *bytes, size_t length)
{
    struct buffer wire = {0};
    adt_frame_encode(&wire, &frame);
    assert_int_equal(wire.length, length);
    assert_memory_equal(wire.data, bytes, length);
    buffer_free(&wire);

    struct tally tally = decode(bytes, length);
    assert_int_equal(tally.counts[ADT_DECODED_FRAME], 1);
    assert_int_equal(tally.last.kind, frame.kind);
    assert_true(adt_same_exchange(tally.last.address, frame.address));
    assert_int_equal(tally.last.address.number, frame.address.number);
    assert_int_equal(tally.last.length, frame.length);
    assert_int_equal(tally.last.declared_length, frame.length);
    assert_memory_equal(tally.last.payload, frame.payload, frame.length);
    adt_decoder_free(&tally.decoder);
}

static void link_services_match_the_vectors(void **state)
{
    (void)state;
    check_vector((struct adt_frame){.kind = ADT_ACK, .address = {ADT_ROLE_LIBRARY, 0, 0}},
                 BYTES(0x5B, 0x00, 0x00, 0x00, 0x00, 0xFF, 0x5D));
    check_vector((struct adt_frame){.kind = ADT_ACK, .address = {ADT_ROLE_GATEWAY, 0, 0}},
                 BYTES(0x5B, 0x00, 0x80, 0x00, 0x00, 0x7F, 0xFF, 0x5D));
    check_vector((struct adt_frame){.kind = ADT_NOP, .address = {ADT_ROLE_GATEWAY, 1, 1}},
                 BYTES(0x5B, 0x05, 0x91, 0x00, 0x00, 0x6B, 0x5D));
}

static void port_login_matches_the_vector(void **state)
{
    (void)state;
    uint8_t payload[16];
    struct writer out = writer_of(payload, sizeof payload);
    adt_write_login(&out, &(struct adt_login){.abort_others = true, .values = {9600, 256, 1}});
    check_vector((struct adt_frame){.kind = ADT_PORT_LOGIN,
                                    .address = {ADT_ROLE_GATEWAY, 0, 0},
                                    .payload = payload,
                                    .length = out.length},
                 BYTES(0x5B, 0x02, 0x80, 0x00, 0x08, 0x00, 0x20, 0x00, 0x81, 0x01, 0x00, 0x00, 0x60,
                       0xB5, 0x5D));
}

static void data_with_every_special_byte_matches_the_vector(void **state)
{
    (void)state;
    uint8_t payload[16];
    struct writer out = writer_of(payload, sizeof payload);
    assert_int_equal(adt_write_data(&out, (const uint8_t[]){0x5B, 0x5D, 0x7F}, 0, 3), 3);
    check_vector((struct adt_frame){.kind = ADT_DATA,
                                    .address = {ADT_ROLE_GATEWAY, 2, 3},
                                    .payload = payload,
                                    .length = out.length},
                 BYTES(0x5B, 0x13, 0xA3, 0x00, 0x0B, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x03,
                       0x7F, 0xDB, 0x7F, 0xDD, 0x7F, 0xFF, 0x3E, 0x5D));
}

static void a_start_byte_always_starts_a_frame(void **state)
{
    (void)state;
    check_counts(1, 1, 0, BYTES(0x5B, 0x13, 0xA3, 0x5B, 0x05, 0x91, 0x00, 0x00, 0x6B, 0x5D));
    check_counts(1, 1, 0, BYTES(0x5B, 0x13, 0x7F, 0x5B, 0x05, 0x91, 0x00, 0x00, 0x6B, 0x5D));
}

static void damage_and_stray_bytes_give_no_frame(void **state)
{
    (void)state;
    check_counts(0, 1, 0, BYTES(0x5B, 0x05, 0x91, 0x00, 0x00, 0x6A, 0x5D));
    check_counts(0, 1, 0, BYTES(0x5B, 0xFF, 0x5D));
    check_counts(0, 1, 0, BYTES(0x5B, 0x05, 0x91, 0x00, 0x00, 0x6B, 0x7F, 0x5D));
    check_counts(1, 0, 3, BYTES(0x00, 0x5D, 0x5B, 0x05, 0x91, 0x00, 0x00, 0x6B, 0x5D, 0x7F));
}

static void the_checksum_misses_two_errors_in_one_bit_position(void **state)
{
    (void)state;
    check_counts(1, 0, 0, BYTES(0x5B, 0x05 ^ 0x10, 0x91 ^ 0x10, 0x00, 0x00, 0x6B, 0x5D));
}

static void an_endless_frame_takes_bounded_memory(void **state)
{
    (void)state;
    struct tally tally = decode(BYTES(0x5B));
    for (size_t i = 0; i < 200000; i++) {
        tally.counts[adt_decoder_feed(&tally.decoder, 0, &tally.last)]++;
    }
    assert_int_equal(tally.counts[ADT_DECODED_DAMAGED], 1);
    assert_int_equal(tally.decoder.bytes.length, 4 + 65535 + 1);
    adt_decoder_free(&tally.decoder);
}

static unsigned count_ldi(const uint8_t *bytes, size_t length)
{
    struct ldi_detector detector = {0};
    unsigned count = 0;
    for (size_t i = 0; i < length; i++) {
        count += ldi_detector_feed(&detector, bytes[i]);
    }
    return count;
}

static void ldi_is_told_from_noise(void **state)
{
    (void)state;
    assert_int_equal(count_ldi(BYTES(0xFE, 0x02, 0x02, 0x00, 0x07, 0xAB, 0xFF, 0xFF, 0x00, 0x00,
                                     0x00, 0x01, 0x01, 0xB3, 0x03)),
                     1);
    assert_int_equal(count_ldi(BYTES(0x02, 0x03, 0x02, 0x00, 0x07, 0x03, 0x02, 0x41, 0x03)), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(link_services_match_the_vectors),
        cmocka_unit_test(port_login_matches_the_vector),
        cmocka_unit_test(data_with_every_special_byte_matches_the_vector),
        cmocka_unit_test(a_start_byte_always_starts_a_frame),
        cmocka_unit_test(damage_and_stray_bytes_give_no_frame),
        cmocka_unit_test(the_checksum_misses_two_errors_in_one_bit_position),
        cmocka_unit_test(an_endless_frame_takes_bounded_memory),
        cmocka_unit_test(ldi_is_told_from_noise),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

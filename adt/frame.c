#include "adt/frame.h"

enum {
    BODY_OVERHEAD = ADT_HEADER_SIZE + 1, /* with the checksum */
    LONGEST_BODY = UINT16_MAX + BODY_OVERHEAD,
};

bool adt_same_exchange(struct adt_address a, struct adt_address b)
{
    return a.origin == b.origin && a.exchange == b.exchange;
}

struct reader adt_frame_reader(const struct adt_frame *frame)
{
    return reader_of(frame->payload, frame->length);
}

static uint8_t add_to_checksum(uint8_t checksum, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        checksum ^= bytes[i];
    }
    return checksum;
}

static void write_escaped(struct writer *out, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        uint8_t byte = bytes[i];
        if (byte == ADT_START || byte == ADT_END || byte == ADT_ESCAPE) {
            write_u8(out, ADT_ESCAPE);
            byte ^= ADT_ESCAPE_FLIP;
        }
        write_u8(out, byte);
    }
}

uint8_t adt_address_byte(struct adt_address address)
{
    return (uint8_t)((address.origin == ADT_ROLE_GATEWAY ? ADT_ORIGIN_GATEWAY : 0) |
                     address.exchange << ADT_EXCHANGE_SHIFT | address.number);
}

struct adt_address adt_address_of(uint8_t byte)
{
    return (struct adt_address){
        .origin = byte & ADT_ORIGIN_GATEWAY ? ADT_ROLE_GATEWAY : ADT_ROLE_LIBRARY,
        .exchange = (uint8_t)((byte & ADT_EXCHANGE_MASK) >> ADT_EXCHANGE_SHIFT),
        .number = byte & ADT_NUMBER_MASK,
    };
}

void adt_frame_encode(struct buffer *out, const struct adt_frame *frame)
{
    uint8_t header[ADT_HEADER_SIZE];
    struct writer fields = writer_of(header, sizeof header);
    write_u8(&fields, (uint8_t)frame->kind);
    write_u8(&fields, adt_address_byte(frame->address));
    write_u16(&fields, (uint16_t)frame->length);
    uint8_t checksum = add_to_checksum(ADT_CHECKSUM_SEED, header, sizeof header);
    checksum = add_to_checksum(checksum, frame->payload, frame->length);

    size_t all_escaped = 2 * (frame->length + ADT_FRAME_OVERHEAD);
    struct writer wire = writer_of(buffer_extend(out, all_escaped), all_escaped);
    write_u8(&wire, ADT_START);
    write_escaped(&wire, header, sizeof header);
    write_escaped(&wire, frame->payload, frame->length);
    write_escaped(&wire, &checksum, 1);
    write_u8(&wire, ADT_END);
    out->length -= all_escaped - wire.length;
}

static void read_header(struct reader *in, struct adt_frame *frame)
{
    uint8_t kind = read_u8(in);
    uint8_t address = read_u8(in);
    frame->kind = (enum adt_kind)(kind & ~ADT_KIND_RESERVED);
    frame->address = adt_address_of(address);
    frame->reserved_bit = (kind & ADT_KIND_RESERVED) || (address & ADT_ADDRESS_RESERVED);
    frame->declared_length = read_u16(in);
}

static enum adt_decoded finish_frame(const struct buffer *body, struct adt_frame *frame)
{
    if (body->length < BODY_OVERHEAD ||
        add_to_checksum(ADT_CHECKSUM_SEED, body->data, body->length) != 0) {
        return ADT_DECODED_DAMAGED;
    }
    struct reader in = reader_of(body->data, body->length);
    read_header(&in, frame);
    frame->length = body->length - BODY_OVERHEAD;
    frame->payload = read_bytes(&in, frame->length);
    return ADT_DECODED_FRAME;
}

enum adt_decoded adt_decoder_feed(struct adt_decoder *decoder, uint8_t byte,
                                  struct adt_frame *frame)
{
    bool inside = decoder->state != ADT_BETWEEN_FRAMES;
    bool escaped = decoder->state == ADT_AFTER_ESCAPE;
    if (byte == ADT_START) {
        decoder->state = ADT_IN_FRAME;
        decoder->bytes.length = 0;
        return inside ? ADT_DECODED_DAMAGED : ADT_DECODED_NOTHING;
    }
    if (!inside) {
        return ADT_DECODED_STRAY;
    }
    if (byte == ADT_END || decoder->bytes.length == LONGEST_BODY) {
        decoder->state = ADT_BETWEEN_FRAMES;
        return byte == ADT_END && !escaped ? finish_frame(&decoder->bytes, frame)
                                           : ADT_DECODED_DAMAGED;
    }
    if (byte == ADT_ESCAPE && !escaped) {
        decoder->state = ADT_AFTER_ESCAPE;
        return ADT_DECODED_NOTHING;
    }
    decoder->state = ADT_IN_FRAME;
    *buffer_extend(&decoder->bytes, 1) = escaped ? byte ^ ADT_ESCAPE_FLIP : byte;
    return ADT_DECODED_NOTHING;
}

bool adt_decoder_is_astray(const struct adt_decoder *decoder, uint16_t payload_limit)
{
    if (decoder->state == ADT_BETWEEN_FRAMES || decoder->bytes.length < ADT_HEADER_SIZE) {
        return false;
    }
    struct reader in = reader_of(decoder->bytes.data, decoder->bytes.length);
    struct adt_frame frame;
    read_header(&in, &frame);
    return frame.declared_length > payload_limit ||
           decoder->bytes.length > (size_t)frame.declared_length + BODY_OVERHEAD;
}

void adt_decoder_free(struct adt_decoder *decoder)
{
    buffer_free(&decoder->bytes);
    decoder->state = ADT_BETWEEN_FRAMES;
}

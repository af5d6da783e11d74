#include "gateway/trace/follower.h"

#include "adt/iu.h"

#define BURST_GAP (100 * MILLISECOND)
#define PLAUSIBLE_PAUSE SECOND /* within a frame, from its sender, the adapter and us together */

enum {
    /* More than is left of most frames, for a device that has joined in the middle of one. */
    NOISE_BYTES = 32,
    /* A fast line gives a slow device only a byte or two of each frame. */
    NOISE_BURSTS = 3,
    PLAUSIBLE_PAYLOAD = 8192,
};

/* One call of follower_hear(). */
struct hearing {
    struct follower *follower;
    uint8_t device;
    struct follower_ear *ear;
    struct follower_ear *other;
    uint64_t wall;
    struct buffer *records;
};

/* 0 for a rate that the device does not take. */
static unsigned rate_bit(const struct follower_ear *ear, uint32_t baud)
{
    for (size_t i = 0; i < ear->rate_count; i++) {
        if (ear->rates[i] == baud) {
            return 1U << i;
        }
    }
    return 0;
}

static void change(const struct hearing *hearing, struct capture_rate rate)
{
    struct follower_ear *ear = &hearing->follower->ears[rate.device];
    ear->after_ack.baud = 0;
    if (ear->rate_count == 0 || ear->baud == rate.baud) {
        return;
    }
    if (rate_bit(ear, rate.baud)) {
        ear->baud = rate.baud;
        ear->noise_bytes = ear->noise_bursts = 0;
    } else {
        rate.cause = RATE_OUT_OF_REACH;
    }
    capture_write_rate(hearing->records, hearing->wall, rate);
}

/* The end that made the last offer accepts second, and then has nothing more to say at the old
 * rate. The other end has yet to acknowledge that. */
static void hear_login(const struct hearing *hearing, const struct adt_frame *frame)
{
    struct follower_ear *ear = hearing->ear;
    struct adt_login login;
    if (!adt_read_login(adt_frame_reader(frame), &login)) {
        return;
    }
    bool accepts_second = ear->has_offered && adt_same_exchange(ear->offer, frame->address);
    ear->has_offered = !login.accept;
    ear->offer = frame->address;
    ear->after_ack.baud = 0;
    if (!login.accept) {
        return;
    }
    hearing->follower->agreed_baud = login.values.baud;
    hearing->follower->agreed_payload = login.values.payload_limit;
    ear->after_ack = (struct capture_rate){hearing->device, RATE_AFTER_LOGIN, login.values.baud};
    if (accepts_second) {
        change(hearing, ear->after_ack);
    }
}

/* Both ends share a rate, so the other device can be spared a search of its own. */
static void hear_sense(const struct hearing *hearing)
{
    struct follower_ear *ear = hearing->ear;
    if (ear->hunting_since > hearing->other->last_frame) {
        change(hearing, (struct capture_rate){!hearing->device, RATE_OF_OTHER_DEVICE, ear->baud});
    }
    ear->noise_bytes = ear->noise_bursts = 0;
    ear->tried = 0;
    ear->hunting_since = 0;
    ear->last_frame = hearing->wall;
    hearing->follower->last_good_baud = ear->baud;
}

static void hear_frame(const struct hearing *hearing, const struct adt_frame *frame)
{
    hear_sense(hearing);
    if (frame->kind == ADT_PORT_LOGIN) {
        hear_login(hearing, frame);
    } else if (frame->kind == ADT_PORT_LOGOUT) {
        change(hearing,
               (struct capture_rate){hearing->device, RATE_AFTER_LOGOUT, ADT_DEFAULT_BAUD});
        hearing->other->after_ack =
            (struct capture_rate){!hearing->device, RATE_AFTER_LOGOUT, ADT_DEFAULT_BAUD};
    } else if (frame->kind == ADT_ACK && hearing->ear->after_ack.baud != 0) {
        change(hearing, hearing->ear->after_ack);
    }
}

/* An end that has restarted is at the default rate. The rate that has just been left comes next,
 * since one lost start byte also sounds like noise. */
static uint32_t next_untried(const struct hearing *hearing)
{
    const struct follower *follower = hearing->follower;
    const struct follower_ear *ear = hearing->ear;
    const uint32_t order[] = {ADT_DEFAULT_BAUD, follower->last_good_baud, follower->agreed_baud,
                              ADT_TUNED_BAUD, ADT_BAUD_RATES};
    for (size_t i = 0; i < ARRAY_LENGTH(order); i++) {
        if (order[i] != ear->baud && (rate_bit(ear, order[i]) & ~ear->tried)) {
            return order[i];
        }
    }
    return 0;
}

static void hunt(const struct hearing *hearing)
{
    struct follower_ear *ear = hearing->ear;
    if (next_untried(hearing) == 0) {
        ear->tried = 0;
    }
    uint32_t baud = next_untried(hearing);
    if (baud != 0) {
        ear->tried |= rate_bit(ear, baud);
        ear->hunting_since = ear->hunting_since ? ear->hunting_since : hearing->wall;
        ear->has_offered = false;
        adt_decoder_free(&ear->decoder);
        change(hearing, (struct capture_rate){hearing->device, RATE_AFTER_NOISE, baud});
    }
}

static void hear_noise(const struct hearing *hearing)
{
    struct follower_ear *ear = hearing->ear;
    ear->noise_bursts += ear->noise_bytes == 0 || hearing->wall - ear->last_noise > BURST_GAP;
    ear->noise_bytes++;
    ear->last_noise = hearing->wall;
}

/* Whether the unfinished frame is too long or too slow to be one, even if all of it was escaped. */
static bool is_astray(const struct hearing *hearing, size_t bytes_unread)
{
    const struct follower_ear *ear = hearing->ear;
    uint64_t bits = (uint64_t)(ear->decoder.bytes.length + bytes_unread) * 2 * ADT_BITS_PER_BYTE;
    return hearing->wall > ear->frame_begun + PLAUSIBLE_PAUSE + bits * SECOND / ear->baud ||
           adt_decoder_is_astray(&ear->decoder,
                                 MAX(hearing->follower->agreed_payload, PLAUSIBLE_PAYLOAD));
}

void follower_hear(struct follower *follower, uint8_t device, struct reader bytes, uint64_t wall,
                   struct buffer *records)
{
    struct follower_ear *ear = &follower->ears[device];
    const struct hearing hearing = {follower, device, ear, &follower->ears[!device], wall, records};
    while (bytes.left > 0) {
        uint8_t byte = read_u8(&bytes);
        struct adt_frame frame;
        enum adt_decoded decoded = adt_decoder_feed(&ear->decoder, byte, &frame);
        if (byte == ADT_START) {
            ear->frame_begun = wall;
        }
        if (decoded == ADT_DECODED_FRAME) {
            hear_frame(&hearing, &frame);
        } else if (decoded == ADT_DECODED_STRAY && ldi_detector_feed(&ear->ldi, byte)) {
            hear_sense(&hearing);
        } else if (decoded != ADT_DECODED_NOTHING || is_astray(&hearing, bytes.left)) {
            hear_noise(&hearing);
        }
    }
    if (ear->noise_bytes >= NOISE_BYTES || ear->noise_bursts >= NOISE_BURSTS) {
        hunt(&hearing);
    }
}

void follower_free(struct follower *follower)
{
    for (size_t i = 0; i < FOLLOWER_DEVICES; i++) {
        adt_decoder_free(&follower->ears[i].decoder);
    }
}

/* The content of the reservations file, format version 1:
 *
 *     {"aptpl": true, "type": 5, "registrations": [
 *       {"protocol": 5, "initiator": "IQN,i,0xISID", "target": "IQN", "relative_port": 1,
 *        "key": "16 hex digits", "holder": true}]}
 *
 * Without APTPL nothing is to survive, and the list is empty. Names are written with %XX for any
 * byte that is not plain ASCII, since a host's name need not be valid UTF-8. */
#include "base/alloc.h"
#include "base/buffer.h"
#include "base/text.h"
#include "bridge/hosted/hosted.h"

#include <inttypes.h>
#include <stdlib.h>

static json_t *encode_name(const char *name)
{
    struct buffer text = {0};
    buffer_format(&text, "%s", "");
    for (const char *at = name; *at; at++) {
        bool plain = *at >= ' ' && *at <= '~' && *at != '%';
        buffer_format(&text, plain ? "%c" : "%%%02x", (uint8_t)*at);
    }
    json_t *string = json_string((const char *)text.data);
    buffer_free(&text);
    return string;
}

static bool decode_name(const char *text, char *name, size_t size)
{
    struct writer out = writer_of(name, size);
    while (*text) {
        uint8_t byte = (uint8_t)*text++;
        if (byte == '%') {
            char digits[3];
            size_t length = 0;
            text_copy(digits, sizeof digits, text);
            if (!text_from_hex(digits, &byte, 1, &length) || length != 1 || byte == 0) {
                return false;
            }
            text += 2;
        }
        write_u8(&out, byte);
    }
    write_u8(&out, '\0');
    return out.length <= size;
}

json_t *saved_reservations_encode(const struct reservations *state)
{
    json_t *list = json_array();
    for (size_t i = 0; state->aptpl && i < state->registration_count; i++) {
        const struct registration *entry = &state->registrations[i];
        json_array_append_new(
            list,
            json_pack("{si so so si so sb}", "protocol", entry->nexus.protocol, "initiator",
                      encode_name(entry->nexus.initiator), "target",
                      encode_name(entry->nexus.target), "relative_port", entry->nexus.relative_port,
                      "key", json_sprintf("%016" PRIx64, entry->key), "holder", entry->holder));
    }
    return json_pack("{sb si so}", "aptpl", state->aptpl, "type",
                     state->aptpl ? state->type : RESERVATION_NONE, "registrations", list);
}

static bool decode_registration(json_t *saved, struct registration *entry)
{
    json_int_t protocol = 0;
    json_int_t port = 0;
    int holder = 0;
    const char *initiator = NULL;
    const char *target = NULL;
    const char *hex = NULL;
    uint8_t key[sizeof entry->key];
    size_t key_length = 0;
    if (json_unpack(saved, "{sI ss ss sI ss sb}", "protocol", &protocol, "initiator", &initiator,
                    "target", &target, "relative_port", &port, "key", &hex, "holder",
                    &holder) != 0 ||
        !text_from_hex(hex, key, sizeof key, &key_length)) {
        return false;
    }
    struct reader in = reader_of(key, key_length);
    entry->key = read_u64(&in);
    entry->holder = holder;
    entry->nexus.protocol = (enum scsi_protocol)protocol;
    entry->nexus.relative_port = (uint16_t)port;
    return entry->key != 0 && port == entry->nexus.relative_port &&
           (protocol == PROTOCOL_ISCSI || protocol == PROTOCOL_FIBRE_CHANNEL ||
            protocol == PROTOCOL_SAS) &&
           decode_name(initiator, entry->nexus.initiator, sizeof entry->nexus.initiator) &&
           decode_name(target, entry->nexus.target, sizeof entry->nexus.target);
}

bool saved_reservations_decode(json_t *saved, struct reservations *state)
{
    int aptpl = 0;
    json_int_t type = 0;
    json_t *list = NULL;
    if (json_unpack(saved, "{sb sI so}", "aptpl", &aptpl, "type", &type, "registrations", &list) !=
            0 ||
        !json_is_array(list) || json_array_size(list) > REGISTRATION_LIMIT || type < 0 ||
        type > UINT8_MAX) {
        return false;
    }
    struct reservations loaded = *state;
    loaded.aptpl = aptpl;
    loaded.type = (enum reservation_type)type;
    loaded.registration_count = json_array_size(list);
    loaded.registrations = alloc_zeroed(loaded.registration_count, sizeof *loaded.registrations);
    bool good = true;
    for (size_t i = 0; good && i < loaded.registration_count; i++) {
        good = decode_registration(json_array_get(list, i), &loaded.registrations[i]);
    }
    if (!good || !reservations_are_consistent(&loaded)) {
        free(loaded.registrations);
        return false;
    }
    free(state->registrations);
    *state = loaded;
    return true;
}

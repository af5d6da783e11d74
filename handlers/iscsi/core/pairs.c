#include "handlers/iscsi/core/pairs.h"

#include "base/text.h"

#include <ctype.h>
#include <nettle/base64.h>
#include <string.h>
#include <strings.h>

bool pairs_next(const struct buffer *text, size_t *position, struct pair *pair)
{
    /* Some initiators count the padding as text. */
    while (*position < text->length && text->data[*position] == '\0') {
        ++*position;
    }
    if (*position == text->length) {
        return false;
    }
    const char *start = (const char *)text->data + *position;
    const char *end = memchr(start, '\0', text->length - *position);
    const char *equals = end ? strchr(start, '=') : NULL;
    if (!equals || equals == start || equals - start > PAIR_KEY_LIMIT) {
        return false;
    }
    text_copy(pair->key, (size_t)(equals - start) + 1, start);
    pair->value = equals + 1;
    *position += (size_t)(end - start);
    return true;
}

bool pairs_are_valid(const struct buffer *text)
{
    size_t position = 0;
    struct pair pair;
    while (pairs_next(text, &position, &pair)) {
    }
    return position == text->length;
}

const char *pairs_find(const struct buffer *text, const char *key)
{
    struct pair pair;
    for (size_t position = 0; pairs_next(text, &position, &pair);) {
        if (strcmp(pair.key, key) == 0) {
            return pair.value;
        }
    }
    return NULL;
}

void pairs_add(struct buffer *text, const char *key, const char *value)
{
    buffer_format(text, "%s=%s", key, value);
    buffer_extend(text, 1);
}

void pairs_add_number(struct buffer *text, const char *key, uint32_t value)
{
    buffer_format(text, "%s=%u", key, value);
    buffer_extend(text, 1);
}

void pairs_add_binary(struct buffer *text, const char *key, const uint8_t *value, size_t length)
{
    buffer_format(text, "%s=0x", key);
    size_t size = 2 * length + 1;
    text_to_hex((char *)buffer_extend(text, size), size, value, length);
}

int value_choose(const char *list, const char *const *choices, size_t count)
{
    while (*list) {
        size_t length = strcspn(list, ",");
        for (size_t i = 0; i < count; i++) {
            if (strlen(choices[i]) == length && strncmp(list, choices[i], length) == 0) {
                return (int)i;
            }
        }
        list += length + (list[length] == ',');
    }
    return -1;
}

static bool from_hex(const char *digits, uint8_t *out, size_t size, size_t *length)
{
    if (strlen(digits) % 2 == 0) {
        return text_from_hex(digits, out, size, length);
    }
    /* An odd count of digits implies a leading zero. */
    const char first[] = {'0', digits[0], '\0'};
    if (!text_from_hex(first, out, size, length) ||
        !text_from_hex(digits + 1, out + 1, size - 1, length)) {
        return false;
    }
    ++*length;
    return true;
}

static bool from_base64(const char *digits, uint8_t *out, size_t size, size_t *length)
{
    struct base64_decode_ctx decoder;
    base64_decode_init(&decoder);
    for (*length = 0; *digits; digits++) {
        uint8_t byte = 0;
        int made = base64_decode_single(&decoder, &byte, *digits);
        if (made < 0 || (made > 0 && *length == size)) {
            return false;
        }
        if (made > 0) {
            out[(*length)++] = byte;
        }
    }
    return base64_decode_final(&decoder);
}

bool value_to_binary(const char *value, uint8_t *out, size_t size, size_t *length)
{
    if (strncasecmp(value, "0x", 2) == 0) {
        return from_hex(value + 2, out, size, length) && *length > 0;
    }
    return strncasecmp(value, "0b", 2) == 0 && from_base64(value + 2, out, size, length) &&
           *length > 0;
}

bool value_to_name(const char *value, char name[ISCSI_NAME_LIMIT + 1])
{
    if (!text_copy(name, ISCSI_NAME_LIMIT + 1, value)) {
        return false;
    }
    /* Real names hold more kinds of character than the RFC allows, underscores above all. A comma
     * would let a name pose as a port name, NAME,i,0xISID. */
    for (char *letter = name; *letter; letter++) {
        unsigned char byte = (unsigned char)*letter;
        if (iscntrl(byte) || byte == ' ' || byte == ',') {
            return false;
        }
        *letter = (char)tolower(byte);
    }
    /* The prefix keeps an initiator from posing as a WWPN, or as the loopback fabric. */
    return strncmp(name, "iqn.", 4) == 0 || strncmp(name, "eui.", 4) == 0 ||
           strncmp(name, "naa.", 4) == 0;
}

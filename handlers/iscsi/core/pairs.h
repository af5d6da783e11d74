/* The key=value text of Login and Text PDUs (RFC 7143 6.1). */
#pragma once

#include "base/buffer.h"
#include "scsi/port_name.h"

enum {
    PAIR_KEY_LIMIT = 63
};

struct pair {
    char key[PAIR_KEY_LIMIT + 1];
    const char *value; /* inside the text */
};

/* Whether `text` is nothing but whole pairs. The functions below see no pair past a bad one. */
bool pairs_are_valid(const struct buffer *text);

/* Reads the pair at `position`, which starts at 0, and moves past it. False at the end. */
bool pairs_next(const struct buffer *text, size_t *position, struct pair *pair);

/* The first value of `key`, or NULL. */
const char *pairs_find(const struct buffer *text, const char *key);

void pairs_add(struct buffer *text, const char *key, const char *value);
void pairs_add_number(struct buffer *text, const char *key, uint32_t value);
void pairs_add_binary(struct buffer *text, const char *key, const uint8_t *value, size_t length);

/* The index in `choices` of the first item of the comma-separated `list` that is there, or -1. */
int value_choose(const char *list, const char *const *choices, size_t count);

/* Reads a value in hex (0x) or base 64 (0b). False if it is neither, is empty or does not fit. */
bool value_to_binary(const char *value, uint8_t *out, size_t size, size_t *length);

/* Gives an iSCSI name (4.2.7) in lower case. False if the value is not one. */
bool value_to_name(const char *value, char name[ISCSI_NAME_LIMIT + 1]);

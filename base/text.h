/* Text from outside: copying it safely, making it printable, and reading numbers from it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Copies as much as fits, with a NUL. False if `text` was cut. */
bool text_copy(char *out, size_t size, const char *text);

/* Writes `length` untrusted bytes as printable ASCII, any other byte as \xNN. Cuts to fit. */
void text_escape(char *out, size_t size, const void *data, size_t length);

/* The same for a padded SCSI field, less its trailing spaces and NULs. */
void text_from_field(char *out, size_t size, const void *data, size_t length);

/* Lower-case hexadecimal with no separators. Cuts to fit. */
void text_to_hex(char *out, size_t size, const void *data, size_t length);

/* False unless `text` is whole pairs of hex digits that fit in `size` bytes. */
bool text_from_hex(const char *text, uint8_t *out, size_t size, size_t *length);

/* False unless all of `text` is a number from `lowest` to `highest`: decimal, or hex after 0x. */
bool text_to_uint(const char *text, uint64_t lowest, uint64_t highest, uint64_t *value);

/* What every C test includes: cmocka, and a short way to write literal bytes. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

/* Expands to two arguments: a pointer to the given bytes, and their count. */
#define BYTES(...) (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})

/* A CDB, padded with zeros to 16 bytes. */
#define CDB(...) ((const uint8_t[16]){__VA_ARGS__})

#define assert_bytes(data, length, ...)                                                            \
    do {                                                                                           \
        const uint8_t expected_bytes[] = {__VA_ARGS__};                                            \
        assert_int_equal(length, sizeof expected_bytes);                                           \
        assert_memory_equal(data, expected_bytes, sizeof expected_bytes);                          \
    } while (0)

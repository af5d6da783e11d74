/* Version 1 of the handler protocol, as literal bytes. */
#include "handlers/tcmu/protocol.h"
#include "tests/support/testing.h"

#define TAG 1, 2, 3, 4, 5, 6, 7, 8
#define TAG_VALUE 0x0102030405060708

static bool encode_again(void *out, const struct handler_message *message)
{
    handler_encode(out, message);
    return true;
}

/* Decoding is fed a byte at a time, and is checked by encoding what it gave. */
static void check(struct handler_message message, const uint8_t *bytes, size_t length)
{
    struct buffer encoded = {0};
    handler_encode(&encoded, &message);
    assert_int_equal(encoded.length, length);
    assert_memory_equal(encoded.data, bytes, length);

    struct buffer input = {0};
    encoded.length = 0;
    for (size_t i = 0; i < length; i++) {
        assert_int_equal(encoded.length, 0);
        buffer_append(&input, &bytes[i], 1);
        assert_true(handler_decode(&input, HANDLER_TO_DAEMON_LIMIT, encode_again, &encoded));
    }
    assert_int_equal(input.length, 0);
    assert_int_equal(encoded.length, length);
    assert_memory_equal(encoded.data, bytes, length);
    buffer_free(&input);
    buffer_free(&encoded);
}

static void test_greetings(void **state)
{
    (void)state;
    check((struct handler_message){HANDLER_ATTACH, HANDLER_VERSION, .data = "ab", .length = 2},
          BYTES(0, 0, 0, 5, 1, 0, 2, 'a', 'b'));
    check((struct handler_message){HANDLER_FOLLOW, .version = HANDLER_VERSION},
          BYTES(0, 0, 0, 3, 2, 0, 2));
    check((struct handler_message){HANDLER_REFUSAL, .data = "no", .length = 2},
          BYTES(0, 0, 0, 3, 3, 'n', 'o'));
}

static void test_a_devices_messages(void **state)
{
    (void)state;
    check((struct handler_message){HANDLER_COMMAND, .tag = TAG_VALUE, .cdb = CDB(0xE7, 1),
                                   .data_in_size = 0x010203, .data = "x", .length = 1},
          BYTES(0, 0, 0, 30, 4, TAG, 0xE7, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3,
                'x'));
    check((struct handler_message){HANDLER_COMPLETION, .tag = TAG_VALUE, .status = 2,
                                   .sense = (const uint8_t *)"ss", .sense_length = 2, .data = "d",
                                   .length = 1},
          BYTES(0, 0, 0, 14, 5, TAG, 2, 2, 's', 's', 'd'));
    check((struct handler_message){HANDLER_ABORT, .tag = TAG_VALUE}, BYTES(0, 0, 0, 9, 6, TAG));
    check((struct handler_message){HANDLER_TMF, .function = TMF_ABORT_TASK_SET},
          BYTES(0, 0, 0, 2, 7, 2));
    check((struct handler_message){HANDLER_TMF, .function = TMF_LOGICAL_UNIT_RESET},
          BYTES(0, 0, 0, 2, 7, 5));
    check((struct handler_message){HANDLER_SESSION, .session = {0x0102, {3, 4, 5, 6, 7, 8}, true}},
          BYTES(0, 0, 0, 12, 12, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 1));
}

static void test_the_followers_messages(void **state)
{
    (void)state;
    check((struct handler_message){HANDLER_CONFIG, .tag = TAG_VALUE, .enabled = 5, .data = "[",
                                   .length = 1},
          BYTES(0, 0, 0, 18, 8, TAG, 0, 0, 0, 0, 0, 0, 0, 5, '['));
    check((struct handler_message){HANDLER_APPLIED, .tag = TAG_VALUE}, BYTES(0, 0, 0, 9, 9, TAG));
    check((struct handler_message){HANDLER_PROBE, .tag = TAG_VALUE, .data = "a", .length = 1},
          BYTES(0, 0, 0, 10, 10, TAG, 'a'));
    check((struct handler_message){HANDLER_ABSENT, .tag = TAG_VALUE, .data = "a", .length = 1},
          BYTES(0, 0, 0, 10, 11, TAG, 'a'));
    check((struct handler_message){HANDLER_REPORT, .library = 3, .answer = ROBOT_REPORTED,
                                   .bay = 500, .data = "r", .length = 1},
          BYTES(0, 0, 0, 8, 13, 3, 2, 0, 0, 1, 0xF4, 'r'));
    check((struct handler_message){HANDLER_DRIVES, .data = "{}", .length = 2},
          BYTES(0, 0, 0, 3, 14, '{', '}'));
}

static void check_malformed(const uint8_t *bytes, size_t length)
{
    struct buffer input = {0};
    struct buffer delivered = {0};
    buffer_append(&input, bytes, length);
    assert_false(handler_decode(&input, HANDLER_TO_DAEMON_LIMIT, encode_again, &delivered));
    assert_int_equal(delivered.length, 0);
    buffer_free(&input);
}

static void test_malformed_messages_end_the_stream(void **state)
{
    (void)state;
    check_malformed(BYTES(0, 0, 0, 0));                     /* no type */
    check_malformed(BYTES(0, 0, 0, 1, 15));                 /* an unknown type */
    check_malformed(BYTES(0, 0x10, 0x04, 0x01));            /* too long, seen before it has come */
    check_malformed(BYTES(0, 0, 0, 10, 4, TAG, 0xA5));      /* a CDB cut short */
    check_malformed(BYTES(0, 0, 0, 12, 5, TAG, 2, 2, 's')); /* sense cut short */
    check_malformed(BYTES(0, 0, 0, 10, 6, TAG, 0));         /* a byte too many */
    check_malformed(BYTES(0, 0, 0, 2, 7, 0));               /* no such function */
    check_malformed(
        BYTES(0, 0, 0, 29, 4, TAG, 0xB8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_greetings),
        cmocka_unit_test(test_a_devices_messages),
        cmocka_unit_test(test_the_followers_messages),
        cmocka_unit_test(test_malformed_messages_end_the_stream),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

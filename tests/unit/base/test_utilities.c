#include "base/address.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "base/unix_socket.h"
#include "base/wire.h"
#include "tests/support/testing.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void a_reader_gives_zeros_past_its_end(void **state)
{
    (void)state;
    struct reader in = reader_of(BYTES(0x01, 0x02, 0x03, 0x04, 0x05));
    assert_int_equal(read_u24(&in), 0x010203);
    assert_false(in.overrun);
    assert_int_equal(read_u32(&in), 0);
    assert_true(in.overrun);
    assert_int_equal(read_u8(&in), 0);
    assert_true(read_part(&in, 0).overrun);
}

static void a_writer_cuts_but_keeps_counting(void **state)
{
    (void)state;
    uint8_t data[6] = {0, 0, 0, 0, 0, 0xEE};
    struct writer out = writer_of(data, 5);
    write_padded(&out, "A", 2);
    write_u32(&out, 0x01020304);
    write_bytes(&out, "more", 4);
    assert_int_equal(out.length, 10);
    assert_int_equal(writer_stored(&out), 5);
    assert_bytes(data, sizeof data, 'A', ' ', 0x01, 0x02, 0x03, 0xEE);
}

static void untrusted_text_becomes_printable(void **state)
{
    (void)state;
    char text[16];
    text_escape(text, sizeof text, "a\n\xff", 3);
    assert_string_equal(text, "a\\x0a\\xff");
    text_escape(text, 5, "a\n", 2);
    assert_string_equal(text, "a");
    text_from_field(text, sizeof text, "A B  \0", 6);
    assert_string_equal(text, "A B");
}

static void numbers_are_whole_and_in_range(void **state)
{
    (void)state;
    uint64_t value = 0;
    assert_true(text_to_uint("0x1F", 0, 31, &value));
    assert_int_equal(value, 31);
    assert_true(text_to_uint("010", 0, 99, &value));
    assert_int_equal(value, 10);
    const char *const bad[] = {"", "0x", "-1", "1 ", "1f", "100", "18446744073709551617"};
    for (size_t i = 0; i < ARRAY_LENGTH(bad); i++) {
        assert_false(text_to_uint(bad[i], 0, 99, &value));
    }
}

static void assert_address(const char *text, const char *formatted, bool loopback)
{
    struct sockaddr_storage address;
    char again[ADDRESS_TEXT_SIZE];
    assert_true(address_parse(text, 3260, &address));
    address_format(&address, again);
    assert_string_equal(again, formatted);
    assert_int_equal(address_is_loopback(&address), loopback);
}

static void addresses_parse_in_each_spelling(void **state)
{
    (void)state;
    assert_address("127.0.0.9", "127.0.0.9:3260", true);
    assert_address("localhost:1", "127.0.0.1:1", true);
    assert_address("::1", "[::1]:3260", true);
    assert_address("[::]:0", "[::]:0", false);
    assert_address("[::ffff:127.0.0.1]:7", "127.0.0.1:7", true);
    assert_address("[::ffff:192.0.2.1]:7", "192.0.2.1:7", false);
    const char *const bad[] = {"", ":1", "[::1", "[::1]x", "127.0.0.1:65536", "127.0.0.1:", "name"};
    for (size_t i = 0; i < ARRAY_LENGTH(bad); i++) {
        assert_false(address_parse(bad[i], 3260, &(struct sockaddr_storage){0}));
    }
}

static void a_wait_is_rounded_up(void **state)
{
    (void)state;
    assert_int_equal(clock_milliseconds_until(1001, 1000), 1);
    assert_int_equal(clock_milliseconds_until(3000, 1000), 2);
    assert_int_equal(clock_milliseconds_until(999, 1000), 0);
}

static void a_file_is_replaced_whole_and_read_within_its_limit(void **state)
{
    (void)state;
    char folder[] = "/tmp/adtgw-test-XXXXXX";
    assert_non_null(mkdtemp(folder));
    char *path = alloc_format("%s/file", folder);
    struct buffer content = {0};
    struct error error;
    assert_int_equal(file_read(path, 9, &content, &error), FILE_MISSING);
    assert_true(file_replace(path, "longer", 6, &error));
    assert_true(file_replace(path, "new", 3, &error));
    assert_int_equal(file_read(path, 2, &content, &error), FILE_FAILED);
    assert_non_null(strstr(error.text, "limit of 2 bytes"));
    assert_int_equal(file_read(path, 3, &content, &error), FILE_OK);
    assert_bytes(content.data, content.length, 'n', 'e', 'w');

    assert_int_equal(unlink(path), 0);
    assert_int_equal(rmdir(folder), 0);
    assert_false(file_replace(path, "x", 1, &error));
    assert_non_null(strstr(error.text, "No such file"));
    buffer_free(&content);
    free(path);
}

static bool folder_syncs_fail;

/* Takes the place of the C library's. */
int fsync(int fd)
{
    struct stat status;
    if (folder_syncs_fail && fstat(fd, &status) == 0 && S_ISDIR(status.st_mode)) {
        errno = EIO;
        return -1;
    }
    return fdatasync(fd);
}

static void a_failure_after_the_rename_leaves_what_was_there(void **state)
{
    (void)state;
    char folder[] = "/tmp/adtgw-test-XXXXXX";
    assert_non_null(mkdtemp(folder));
    char *path = alloc_format("%s/file", folder);
    struct buffer content = {0};
    struct error error;
    folder_syncs_fail = true;
    assert_false(file_replace(path, "first", 5, &error));
    assert_int_equal(file_read(path, 9, &content, &error), FILE_MISSING);

    folder_syncs_fail = false;
    assert_true(file_replace(path, "old", 3, &error));
    folder_syncs_fail = true;
    assert_false(file_replace(path, "new", 3, &error));
    folder_syncs_fail = false;
    assert_non_null(strstr(error.text, "Input/output error"));
    assert_int_equal(file_read(path, 9, &content, &error), FILE_OK);
    assert_bytes(content.data, content.length, 'o', 'l', 'd');

    assert_int_equal(unlink(path), 0);
    assert_int_equal(rmdir(folder), 0);
    buffer_free(&content);
    free(path);
}

static void a_listener_replaces_only_a_dead_socket(void **state)
{
    (void)state;
    char folder[] = "/tmp/adtgw-test-XXXXXX";
    assert_non_null(mkdtemp(folder));
    char *path = alloc_format("%s/socket", folder);
    struct error error;
    assert_true(file_replace(path, "keep", 4, &error));
    assert_int_equal(unix_listen(path, 0660), -1);
    assert_int_equal(errno, EEXIST);
    assert_int_equal(unlink(path), 0);

    int first = unix_listen(path, 0660);
    assert_int_equal(unix_listen(path, 0660), -1);
    assert_int_equal(errno, EADDRINUSE);
    close(first);
    assert_int_equal(unix_connect(path, 1), -1);
    assert_int_equal(errno, ECONNREFUSED);

    int second = unix_listen(path, 0600);
    struct stat status;
    assert_int_equal(stat(path, &status), 0);
    assert_int_equal(status.st_mode & 0777, 0600);
    int client = unix_connect(path, UNIX_NONBLOCKING);
    assert_int_equal(unix_peer(client).uid, geteuid());
    close(client);
    close(second);

    assert_int_equal(unlink(path), 0);
    assert_int_equal(rmdir(folder), 0);
    free(path);
}

static void a_socket_path_is_never_cut_and_an_unknown_peer_is_not_trusted(void **state)
{
    (void)state;
    char *path = alloc_format("/nonexistent/%0200d", 0);
    assert_int_equal(unix_listen(path, 0600), -1);
    assert_int_equal(errno, ENAMETOOLONG);
    assert_int_equal(unix_connect(path, 1), -1);
    assert_int_equal(errno, ENAMETOOLONG);
    assert_false(unix_user_is_trusted(unix_peer(-1).uid));
    free(path);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reader_gives_zeros_past_its_end),
        cmocka_unit_test(a_writer_cuts_but_keeps_counting),
        cmocka_unit_test(untrusted_text_becomes_printable),
        cmocka_unit_test(numbers_are_whole_and_in_range),
        cmocka_unit_test(addresses_parse_in_each_spelling),
        cmocka_unit_test(a_wait_is_rounded_up),
        cmocka_unit_test(a_file_is_replaced_whole_and_read_within_its_limit),
        cmocka_unit_test(a_failure_after_the_rename_leaves_what_was_there),
        cmocka_unit_test(a_listener_replaces_only_a_dead_socket),
        cmocka_unit_test(a_socket_path_is_never_cut_and_an_unknown_peer_is_not_trusted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The iSCSI back end against a target that the test plays itself, by RFC 7143's byte offsets. */
#include "backends/direct/open.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/wire.h"
#include "tests/support/process.h"
#include "tests/system/backends/user.h"

#include <netinet/in.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PATIENCE (3 * SECOND)

enum {
    HEADER_SIZE = 48,
    NOP_OUT = 0x00,
    COMMAND = 0x01,
    FUNCTION = 0x02,
    LOGIN = 0x03,
};

struct pdu {
    uint8_t bytes[HEADER_SIZE];
};

struct peer {
    int socket;
    uint32_t window; /* commands that may be open */
    uint32_t completed;
    uint32_t expected; /* ExpCmdSN */
    uint32_t first;
    uint32_t stat_sn;
    struct pdu login;
};

static struct user *user;
static int listener;
static uint16_t port;

static void close_socket(void *descriptor)
{
    close(*(int *)descriptor);
}

static bool is_readable(int descriptor)
{
    return poll(&(struct pollfd){descriptor, POLLIN, 0}, 1, 0) == 1;
}

static uint32_t word(const struct pdu *pdu, size_t offset)
{
    struct reader in = reader_of(pdu->bytes + offset, 4);
    return read_u32(&in);
}

static struct pdu expect(struct peer *peer, uint8_t opcode)
{
    struct pdu pdu;
    uint8_t data[8192];
    SERVE_UNTIL(user, is_readable(peer->socket));
    assert_int_equal(recv(peer->socket, pdu.bytes, HEADER_SIZE, MSG_WAITALL), HEADER_SIZE);
    size_t padded = (word(&pdu, 4) + 3) & ~3U;
    assert_in_range(padded, 0, sizeof data);
    assert_int_equal(padded ? recv(peer->socket, data, padded, MSG_WAITALL) : 0, padded);
    assert_int_equal(pdu.bytes[0] & 0x3F, opcode);
    peer->expected = word(&pdu, 24) + !(pdu.bytes[0] & 0x40);
    return pdu;
}

/* `answer` has its first four bytes, and any from 36 on. */
static void reply(struct peer *peer, const struct pdu *request, struct pdu answer, const void *data,
                  size_t length)
{
    bool is_last = answer.bytes[0] != 0x25 || (answer.bytes[1] & 1);
    peer->completed += is_last && !(request->bytes[0] & 0x40);
    uint8_t bytes[512] = {0};
    struct writer out = writer_of(bytes, sizeof bytes);
    write_bytes(&out, answer.bytes, 4);
    write_u32(&out, (uint32_t)length);
    write_bytes(&out, request->bytes + 8, 12); /* ISID or LUN, and the tag */
    write_u32(&out, UINT32_MAX);
    write_u32(&out, is_last ? peer->stat_sn++ : 0);
    write_u32(&out, peer->expected);
    write_u32(&out, peer->first + peer->completed + peer->window - 1);
    write_bytes(&out, answer.bytes + 36, 12);
    write_bytes(&out, data, length);
    write_zeros(&out, -length % 4);
    assert_int_equal(send(peer->socket, bytes, out.length, 0), out.length);
}

static void say_good(struct peer *peer, const struct pdu *command)
{
    reply(peer, command, (struct pdu){{0x21, 0x80}}, NULL, 0);
}

static void confirm(struct peer *peer, const struct pdu *function)
{
    reply(peer, function, (struct pdu){{0x22, 0x80}}, NULL, 0);
}

static struct peer *take_call(uint32_t window)
{
    struct peer *peer = test_keep(alloc_zeroed(1, sizeof *peer), free);
    SERVE_UNTIL(user, is_readable(listener));
    peer->socket = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    test_keep(&peer->socket, close_socket);
    peer->login = expect(peer, LOGIN);
    peer->first = peer->expected;
    peer->window = window;
    return peer;
}

static struct peer *admit(uint32_t window)
{
    struct peer *peer = take_call(window);
    reply(peer, &peer->login, (struct pdu){{0x23, 0x87}}, "HeaderDigest=None", 18);
    return peer;
}

static struct peer *bring_up(uint32_t window)
{
    struct peer *peer = admit(window);
    struct pdu probe = expect(peer, COMMAND);
    assert_int_equal(probe.bytes[32], 0x12);
    reply(peer, &probe, (struct pdu){{0x25, 0x81}}, (const uint8_t[36]){0x08}, 36);
    SERVE_UNTIL(user, backend_is_up(user->backend));
    return peer;
}

static void start(uint64_t patience)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    test_keep(&listener, close_socket);
    assert_int_equal(bind(listener, (struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(listen(listener, 8), 0);
    getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address});
    port = ntohs(address.sin_port);
    user = user_new();
    struct error error;
    const struct direct_options options = {
        .loop = &user->loop,
        .address = test_format("iscsi://localhost:%u/iqn.2026-12.test:odd/3", port),
        .initiator = "iqn.2026-12.test:gateway",
        .timeout = patience,
    };
    user_take(user, direct_backend_open(&options, &error));
}

/* So long that no ping comes between. */
#define NO_PINGS (3600 * SECOND)

static struct call *send_move(uint8_t nexus)
{
    return user_send(user, (struct backend_command){.nexus = nexus}, MOVE(1000, 500));
}

static void test_a_long_move_in_a_window_of_one_is_no_missed_ping(void)
{
    start(PATIENCE);
    struct peer *peer = bring_up(1);
    struct call *move = send_move(0);
    struct pdu command = expect(peer, COMMAND);
    user_serve_for(user, PATIENCE + PATIENCE / 2);
    assert_false(is_readable(peer->socket));

    /* Nor does the ping that waits hold up an abort. */
    struct call *abort =
        user_manage(user, (struct backend_function){.function = TMF_ABORT_TASK, .subject = move});
    struct pdu function = expect(peer, FUNCTION);
    assert_int_equal(word(&function, 20), word(&command, 16));
    reply(peer, &function, (struct pdu){{0x22, 0x80, 0xFF}}, NULL, 0);
    assert_int_equal(user_wait(user, abort)->response, TMF_REJECTED);
    say_good(peer, &command);
    assert_int_equal(result_code(user_wait(user, move)), 0);
    assert_int_equal(user->downs, 0);
}

static void test_a_target_that_ignores_a_ping_is_left_and_gets_no_command_twice(void)
{
    start(PATIENCE);
    struct peer *peer = bring_up(8);
    struct call *move = send_move(0);
    expect(peer, COMMAND);
    expect(peer, NOP_OUT);
    assert_int_equal(user_wait(user, move)->outcome, BACKEND_LOST);
    assert_contains(user->down_reason, "no answer to a ping within 3 s");

    struct peer *again = bring_up(8);
    assert_memory_equal(again->login.bytes + 8, peer->login.bytes + 8, 6);
    expect(again, NOP_OUT);
}

static void test_an_abort_does_not_overtake_a_command_that_waits_for_the_window(void)
{
    start(NO_PINGS);
    struct peer *peer = bring_up(1);
    send_move(0);
    struct pdu first = expect(peer, COMMAND);
    struct call *second = send_move(0);
    const struct backend_function abort = {.function = TMF_ABORT_TASK, .subject = second};
    assert_false(backend_manage(user->backend, &abort, NULL));
    say_good(peer, &first);
    expect(peer, COMMAND);
    struct call *call = user_manage(user, abort);
    struct pdu function = expect(peer, FUNCTION);
    confirm(peer, &function);
    assert_int_equal(user_wait(user, call)->response, TMF_COMPLETE);
    assert_int_equal(second->result.outcome, BACKEND_ABORTED);
}

static void test_a_reset_is_confirmed_only_when_each_session_has_let_go(void)
{
    start(NO_PINGS);
    struct peer *own = bring_up(8);
    struct call *opening = user_open_nexus(user, 1, "iqn.a");
    struct peer *other = admit(8);
    assert_true(user_wait(user, opening)->accepted);
    assert_memory_not_equal(other->login.bytes + 8, own->login.bytes + 8, 6);
    struct call *move = send_move(1);
    expect(other, COMMAND);

    struct call *reset = user_manage(user, (struct backend_function){.function = TMF_TARGET_RESET});
    assert_false(backend_has_room(user->backend));
    struct pdu function = expect(own, FUNCTION);
    assert_bytes(function.bytes, 10, 0x42, 0x85, 0, 0, 0, 0, 0, 0, 0, 3); /* only our LUN */
    confirm(own, &function);
    function = expect(other, FUNCTION);
    assert_int_equal(function.bytes[1], 0x82);
    assert_int_equal(move->order + reset->order, 0);
    confirm(other, &function);
    assert_int_equal(user_wait(user, reset)->response, TMF_COMPLETE);
    assert_int_equal(move->result.outcome, BACKEND_ABORTED);
    assert_true(move->order < reset->order);
}

static void test_one_session_is_refused_or_lost_and_the_rest_stay(void)
{
    start(NO_PINGS);
    bring_up(8);
    struct call *opening = user_open_nexus(user, 1, "iqn.a");
    struct peer *peer = take_call(8);
    reply(peer, &peer->login, (struct pdu){{0x23, [36] = 0x03, 0x02}}, NULL, 0);
    assert_int_equal(user_wait(user, opening)->outcome, BACKEND_ANSWERED);
    assert_false(opening->result.accepted);

    opening = user_open_nexus(user, 1, "iqn.a");
    peer = admit(8);
    assert_true(user_wait(user, opening)->accepted);
    struct call *move = send_move(1);
    expect(peer, COMMAND);
    shutdown(peer->socket, SHUT_RDWR);
    assert_int_equal(user_wait(user, move)->outcome, BACKEND_LOST);
    assert_int_equal(user->lost_nexus, 1);
    assert_int_equal(user->downs, 0);
}

static void redirect(uint8_t detail)
{
    struct peer *peer = take_call(8);
    const char *key = test_format("TargetAddress=127.0.0.1:%u,1", port);
    reply(peer, &peer->login, (struct pdu){{0x23, [36] = 0x01, detail}}, key, strlen(key) + 1);
}

static void test_a_redirect_is_followed_but_not_for_ever(void)
{
    start(NO_PINGS);
    for (uint8_t hop = 0; hop < 5; hop++) {
        assert_null(direct_backend_problem(user->backend));
        redirect(1 + hop % 2); /* for now, and for good */
    }
    SERVE_UNTIL(user, direct_backend_problem(user->backend));
    assert_contains(direct_backend_problem(user->backend), "redirects the login again and again");
    redirect(2);
    bring_up(8);
    assert_null(direct_backend_problem(user->backend));
}

static void test_a_recovered_error_keeps_its_data_and_lost_sense_is_made_up(void)
{
    start(NO_PINGS);
    struct peer *peer = bring_up(8);
    struct call *read = user_send(user, (struct backend_command){.data_in_limit = 9}, CDB(0xB8));
    struct pdu command = expect(peer, COMMAND);
    reply(peer, &command, (struct pdu){{0x25, 0x80}}, "data", 4);
    reply(peer, &command, (struct pdu){{0x21, 0x82, 0, 0x02, [47] = 5}},
          (const uint8_t[20]){0, 18, 0x70, 0, 0x01, [9] = 10, [14] = 0x17, 0x01}, 20);
    assert_int_equal(result_code(user_wait(user, read)), 0x011701);
    assert_bytes(read->result.data_in, read->result.data_in_length, 'd', 'a', 't', 'a');

    struct call *move = send_move(0);
    command = expect(peer, COMMAND);
    reply(peer, &command, (struct pdu){{0x21, 0x80, 0, 0x02}}, (const uint8_t[20]){0}, 20);
    assert_int_equal(result_code(user_wait(user, move)), 0x044400);
}

static void test_more_data_than_was_asked_for_is_no_success(void)
{
    start(NO_PINGS);
    struct peer *peer = bring_up(8);
    struct call *read = user_send(user, (struct backend_command){.data_in_limit = 4}, CDB(0xB8));
    struct pdu command = expect(peer, COMMAND);
    reply(peer, &command, (struct pdu){{0x25, 0x81}}, "far too much", 12);
    assert_int_equal(user_wait(user, read)->outcome, BACKEND_LOST);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_a_long_move_in_a_window_of_one_is_no_missed_ping),
        SYSTEM_TEST(test_a_target_that_ignores_a_ping_is_left_and_gets_no_command_twice),
        SYSTEM_TEST(test_an_abort_does_not_overtake_a_command_that_waits_for_the_window),
        SYSTEM_TEST(test_a_reset_is_confirmed_only_when_each_session_has_let_go),
        SYSTEM_TEST(test_one_session_is_refused_or_lost_and_the_rest_stay),
        SYSTEM_TEST(test_a_redirect_is_followed_but_not_for_ever),
        SYSTEM_TEST(test_a_recovered_error_keeps_its_data_and_lost_sense_is_made_up),
        SYSTEM_TEST(test_more_data_than_was_asked_for_is_no_success),
    };
    return RUN_SYSTEM_TESTS(tests);
}

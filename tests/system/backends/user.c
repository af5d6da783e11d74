#include "tests/system/backends/user.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

static bool inside_a_call;

static void on_up(void *context, const char *how)
{
    (void)how;
    struct user *user = context;
    assert_int_equal(user->ups++, user->downs);
}

static void on_down(void *context, const char *reason)
{
    struct user *user = context;
    assert_int_equal(++user->downs, user->ups);
    assert_int_equal(user->open_calls, 0);
    user->down_reason = test_format("%s", reason);
}

static const uint8_t *keep(const uint8_t *data, size_t length)
{
    return length > 0 ? test_keep(alloc_copy(data, length), free) : NULL;
}

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    struct user *user = context;
    struct call *call = tag;
    assert_false(inside_a_call);
    assert_int_equal(call->order, 0);
    user->open_calls--;
    *call = (struct call){++user->endings, *result};
    call->result.sense = keep(result->sense, result->sense_length);
    call->result.data_in = keep(result->data_in, result->data_in_length);
}

static void on_nexus_lost(void *context, uint8_t nexus)
{
    struct user *user = context;
    user->lost_nexus = nexus;
}

static void free_user(void *thing)
{
    struct user *user = thing;
    backend_free(user->backend);
    uv_run(&user->loop, UV_RUN_DEFAULT);
    assert_int_equal(uv_loop_close(&user->loop), 0);
    free(user);
}

struct user *user_new(void)
{
    signal(SIGPIPE, SIG_IGN);
    struct user *user = alloc_zeroed(1, sizeof *user);
    assert_int_equal(uv_loop_init(&user->loop), 0);
    return test_keep(user, free_user);
}

void user_take(struct user *user, struct backend *backend)
{
    static const struct backend_events events = {
        .up = on_up, .down = on_down, .done = on_done, .nexus_lost = on_nexus_lost};
    assert_non_null(backend);
    user->backend = backend;
    backend_set_events(backend, &events, user);
}

void user_serve_for(struct user *user, uint64_t duration)
{
    uint64_t end = clock_now() + duration;
    SERVE_UNTIL(user, clock_now() >= end);
}

static struct call *new_call(void)
{
    return test_keep(alloc_zeroed(1, sizeof(struct call)), free);
}

static bool leave_call(struct user *user, bool taken)
{
    inside_a_call = false;
    user->open_calls += taken;
    return taken;
}

#define UNTIL_TAKEN(user, attempt)                                                                 \
    SERVE_UNTIL(user, (inside_a_call = true, leave_call(user, attempt)))

struct call *user_send(struct user *user, struct backend_command command, const uint8_t *cdb)
{
    struct call *call = new_call();
    memcpy(command.cdb, cdb, sizeof command.cdb);
    UNTIL_TAKEN(user, backend_send(user->backend, &command, call));
    return call;
}

struct call *user_manage(struct user *user, struct backend_function function)
{
    struct call *call = new_call();
    UNTIL_TAKEN(user, backend_manage(user->backend, &function, call));
    return call;
}

struct call *user_open_nexus(struct user *user, uint8_t nexus, const char *initiator)
{
    struct call *call = new_call();
    struct nexus_name name = {.protocol = PROTOCOL_ISCSI, .target = "iqn.t", .relative_port = 1};
    text_copy(name.initiator, sizeof name.initiator, initiator);
    UNTIL_TAKEN(user, backend_open_nexus(user->backend, nexus, &name, call));
    return call;
}

struct call *user_close_nexus(struct user *user, uint8_t nexus)
{
    struct call *call = new_call();
    UNTIL_TAKEN(user, backend_close_nexus(user->backend, nexus, call));
    return call;
}

const struct backend_result *user_wait(struct user *user, struct call *call)
{
    SERVE_UNTIL(user, call->order != 0);
    return &call->result;
}

const struct backend_result *user_read(struct user *user, const uint8_t *cdb, uint32_t limit)
{
    return user_wait(user, user_send(user, (struct backend_command){.data_in_limit = limit}, cdb));
}

long result_code(const struct backend_result *result)
{
    if (result->outcome != BACKEND_ANSWERED) {
        return -1;
    }
    if (result->status != 0x02) {
        return result->status;
    }
    assert_in_range(result->sense_length, 14, 252);
    return (result->sense[2] & 0x0F) << 16 | result->sense[12] << 8 | result->sense[13];
}

/* The hosts, and what they get. */
#include "tests/unit/bridge/fixture_internal.h"

#include <string.h>

static struct reply *new_reply(void)
{
    assert_true(inner.reply_count < RECORD_LIMIT);
    struct reply *reply = &inner.replies[inner.reply_count++];
    reply->result = PENDING;
    return reply;
}

static void on_completed(void *context, void *tag, const struct nexus_completion *completion)
{
    (void)context;
    struct reply *reply = tag;
    assert_int_equal(reply->result, PENDING);
    reply->result = completion->status == STATUS_CHECK_CONDITION
                        ? (int)sense_parse(completion->sense, completion->sense_length)
                        : completion->status;
    buffer_append(&reply->data, completion->data_in, completion->data_in_length);
    buffer_append(&reply->sense, completion->sense, completion->sense_length);
    reply->overflow = completion->data_in_overflow;
}

static void end_without_status(void *tag, int result)
{
    struct reply *reply = tag;
    assert_int_equal(reply->result, PENDING);
    reply->result = result;
}

static void on_aborted(void *context, void *tag)
{
    (void)context;
    end_without_status(tag, ABORTED);
}

static void on_function_done(void *context, void *tag, enum scsi_tmf_response response)
{
    (void)context;
    end_without_status(tag, (int)response);
}

struct nexus *log_in(const char *initiator)
{
    return log_in_with_isid(initiator, 1);
}

struct nexus *log_in_with_isid(const char *initiator, uint8_t last_byte)
{
    static const struct nexus_events events = {on_completed, on_aborted, on_function_done};
    struct nexus_origin origin = {.protocol = PROTOCOL_ISCSI,
                                  .initiator = initiator,
                                  .target = "iqn.2026-12.local.adtgw:main",
                                  .isid = (const uint8_t[]){0x80, 0, 0, 0, 0, last_byte},
                                  .local = true};
    assert_true(inner.host_count < HOST_LIMIT);
    struct nexus *host = nexus_open(fixture.gateway, &origin, &events, NULL);
    inner.hosts[inner.host_count++] = host;
    settle();
    return host;
}

static void end_session(struct nexus *host, void (*end)(struct nexus *))
{
    for (size_t i = 0; i < inner.host_count; i++) {
        if (inner.hosts[i] == host) {
            inner.hosts[i] = NULL;
        }
    }
    end(host);
    settle();
}

void log_out(struct nexus *host)
{
    end_session(host, nexus_log_out);
}

void drop_connection(struct nexus *host)
{
    end_session(host, nexus_close);
}

static struct reply *send_command(struct nexus *host, enum task_attribute attribute,
                                  const uint8_t *cdb, const uint8_t *data, size_t length)
{
    struct reply *reply = new_reply();
    struct nexus_command command = {.tag = reply,
                                    .attribute = attribute,
                                    .data_in_size = data ? 0 : HOST_BUFFER_SIZE,
                                    .data_out = data,
                                    .data_out_length = (uint32_t)length};
    memcpy(command.cdb, cdb, SCSI_CDB_SIZE);
    command.cdb[HOST_MARK] = 1;
    nexus_submit(host, &command);
    settle();
    return reply;
}

struct reply *submit_with(struct nexus *host, const uint8_t *cdb, const uint8_t *data,
                          size_t length)
{
    return send_command(host, TASK_SIMPLE, cdb, data, length);
}

struct reply *submit_as(struct nexus *host, enum task_attribute attribute, const uint8_t *cdb)
{
    return send_command(host, attribute, cdb, NULL, 0);
}

struct reply *submit(struct nexus *host, const uint8_t *cdb)
{
    return submit_with(host, cdb, NULL, 0);
}

struct reply *manage(struct nexus *host, enum scsi_tmf function, struct reply *subject)
{
    struct reply *reply = new_reply();
    nexus_manage(host,
                 &(struct nexus_function){.tag = reply, .function = function, .subject = subject});
    settle();
    return reply;
}

void assert_forwarded(struct nexus *host, const uint8_t *cdb)
{
    struct reply *reply = submit(host, cdb);
    answer_good(expect(cdb[0]));
    assert_int_equal(reply->result, GOOD);
}

/* The control socket's messages, against literal version 1 lines. */
#include "gateway/daemon/control_protocol.h"
#include "tests/support/testing.h"

#include <string.h>

static void assert_line(struct buffer *line, const char *expected)
{
    buffer_extend(line, 1);
    assert_string_equal((char *)line->data, expected);
    buffer_free(line);
}

static void messages_are_written_as_single_lines(void **state)
{
    (void)state;
    struct buffer line = {0};
    control_write_request(&line, &(struct control_request){.verb = CONTROL_RELOAD});
    assert_line(&line, "{\"version\":1,\"request\":\"reload\"}\n");
    control_write_request(&line,
                          &(struct control_request){.verb = CONTROL_TRACE, .library = "main"});
    assert_line(&line, "{\"version\":1,\"request\":\"trace\",\"library\":\"main\"}\n");
    control_write_result(&line, NULL);
    assert_line(&line, "{\"version\":1,\"outcome\":\"done\",\"result\":{}}\n");
    control_write_refusal(&line, CONTROL_BAD_CONFIG, "a\n\"\xFF");
    assert_line(&line,
                "{\"version\":1,\"outcome\":\"bad-config\",\"error\":\"a\\\\x0a\\\"\\\\xff\"}\n");
}

static void a_request_may_have_unknown_fields(void **state)
{
    (void)state;
    static const char line[] =
        "{\"new\":[],\"version\":1,\"request\":\"trace\",\"library\":\"Main\"}";
    struct control_request request;
    struct error error;
    assert_true(control_read_request(line, strlen(line), &request, &error));
    assert_int_equal(request.verb, CONTROL_TRACE);
    assert_string_equal(request.library, "main");
}

static void wrong_requests_are_explained(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"status", "not a JSON object"},
        {"[1]", "not a JSON object"},
        {"{\"request\":\"status\"}", "with a version"},
        {"{\"version\":2,\"request\":\"status\"}",
         "version 2 of the control protocol met version 1"},
        {"{\"version\":1}", "unknown request"},
        {"{\"version\":1,\"request\":\"stop\"}", "unknown request"},
        {"{\"version\":1,\"request\":\"trace\",\"library\":7}", "is text"},
        {"{\"version\":1,\"request\":\"command\"}", "1 to 16 bytes"},
        {"{\"version\":1,\"request\":\"command\",\"cdb\":\"a5x\"}", "1 to 16 bytes"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct control_request request;
        struct error error;
        assert_false(control_read_request(cases[i][0], strlen(cases[i][0]), &request, &error));
        assert_non_null(strstr(error.text, cases[i][1]));
    }
}

static void only_a_whole_success_is_a_success(void **state)
{
    (void)state;
    static const struct {
        const char *line;
        enum control_outcome outcome;
    } cases[] = {
        {"{\"version\":1,\"outcome\":\"done\",\"result\":{}}\n", CONTROL_DONE},
        {"{\"version\":1,\"outcome\":\"denied\",\"error\":\"no\"}\n", CONTROL_DENIED},
        {"{\"version\":1,\"outcome\":\"done\"}\n", CONTROL_FAILED},
        {"{\"version\":1,\"result\":{}}\n", CONTROL_FAILED},
        {"{\"version\":2,\"outcome\":\"done\",\"result\":{}}\n", CONTROL_FAILED},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        json_t *result = NULL;
        struct error error;
        assert_int_equal(control_read_reply(cases[i].line, strlen(cases[i].line), &result, &error),
                         cases[i].outcome);
        assert_int_equal(result != NULL, cases[i].outcome == CONTROL_DONE);
        json_decref(result);
    }
}

static void a_status_is_never_guessed(void **state)
{
    (void)state;
    static const char *const results[] = {"{\"status\":2,\"data\":\"70fF\"}", "{\"data\":\"\"}",
                                          "{\"status\":256,\"data\":\"\"}", "{\"status\":0}",
                                          "{\"status\":0,\"data\":\"7\"}"};
    for (size_t i = 0; i < ARRAY_LENGTH(results); i++) {
        json_t *result = json_loads(results[i], 0, NULL);
        uint8_t status = 0;
        struct buffer data = {0};
        struct error error;
        assert_int_equal(control_read_command_result(result, &status, &data, &error), i == 0);
        if (i == 0) {
            assert_int_equal(status, 2);
            assert_bytes(data.data, data.length, 0x70, 0xFF);
        }
        buffer_free(&data);
        json_decref(result);
    }
}

static void a_denial_says_who_has_the_right(void **state)
{
    (void)state;
    const struct account owner = {"adtgw", "tape"};
    struct error error;
    control_explain_denial(CONTROL_MOVE, &owner, &error);
    assert_string_equal(error.text, "only root and the user adtgw may move tapes; use sudo");
    control_explain_denial(CONTROL_INVENTORY, &owner, &error);
    assert_non_null(strstr(error.text, "root, the user adtgw and members of the group tape"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(messages_are_written_as_single_lines),
        cmocka_unit_test(a_request_may_have_unknown_fields),
        cmocka_unit_test(wrong_requests_are_explained),
        cmocka_unit_test(only_a_whole_success_is_a_success),
        cmocka_unit_test(a_status_is_never_guessed),
        cmocka_unit_test(a_denial_says_who_has_the_right),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

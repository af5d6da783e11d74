#include "base/clock.h"
#include "gateway/http/routes.h"
#include "tests/support/testing.h"

static json_t *map_of_size(void *size, const char *library)
{
    (void)library;
    json_t *elements = json_array();
    while (json_array_size(elements) < *(size_t *)size) {
        json_array_append_new(elements, json_null());
    }
    return json_pack("{s:o}", "elements", elements);
}

static unsigned status_of(struct http_router *router, struct http_request request)
{
    request.method = "GET";
    request.library = "main";
    struct http_answer answer = http_route(router, &request);
    buffer_free(&answer.body);
    return answer.status;
}

static void only_a_large_element_map_is_followed_by_a_rest(void **state)
{
    (void)state;
    size_t size = 2500;
    struct http_router router = {.source.element_map = map_of_size, .context = &size};
    struct http_request request = {.now = SECOND, .path = "/elements.json"};
    assert_int_equal(status_of(&router, request), 200);
    size = 50000;
    assert_int_equal(status_of(&router, request), 200);
    request.now += 2 * SECOND - 1;
    assert_int_equal(status_of(&router, request), 503);
    assert_int_equal(status_of(&router, (struct http_request){.path = "/"}), 200);
    request.now++;
    assert_int_equal(status_of(&router, request), 200);
}

static void a_domain_name_is_refused_only_on_loopback(void **state)
{
    (void)state;
    struct http_router router = {0};
    struct http_request request = {.path = "/", .host = "gateway.example:9260"};
    assert_int_equal(status_of(&router, request), 200);
    request.loopback_only = true;
    assert_int_equal(status_of(&router, request), 403);
    request.host = "[::1]:9260";
    assert_int_equal(status_of(&router, request), 200);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_large_element_map_is_followed_by_a_rest),
        cmocka_unit_test(a_domain_name_is_refused_only_on_loopback),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

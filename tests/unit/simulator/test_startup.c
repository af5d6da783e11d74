/* A library that questions the gateway, against a port that is no drive at all. */
#include "base/text.h"
#include "tests/support/testing.h"
#include "tests/unit/simulator/pair.h"

static char verdict[256];

static void on_startup(void *context, bool done, const char *text)
{
    (void)context;
    assert_false(done);
    text_copy(verdict, sizeof verdict, text);
}

static void test_a_refused_question_leaves_the_library_not_ready(void **state)
{
    (void)state;
    pair_open_as(layout_of(24, 2, 2),
                 (struct changer_options){.has_bay = true, .observer.startup = on_startup});
    assert_memory_equal(verdict, "step=luns 05/25/00", 18);
    assert_code(pair_run(MOVE(1000, 501)), 0x020401);
    assert_code(pair_run(CDB(0x12, 0, 0, 0, 36)), 0);
    pair_close();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_refused_question_leaves_the_library_not_ready),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

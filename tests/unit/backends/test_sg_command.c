/* The sg driver's header, with the kernel's numbers spelled out. No guest has a real adapter. */
#include "backends/sg/device.h"
#include "tests/support/testing.h"

#include <stdlib.h>

static void a_command_joins_the_tail_and_fits_the_adapter(void **state)
{
    (void)state;
    struct sg_command ours;
    sg_command_prepare(
        &ours,
        &(struct backend_command){.cdb = {0xB8}, .traits.length = 12, .data_in_limit = 0xFFFFFF},
        0x10000, UINT32_MAX);
    assert_int_equal(ours.header.cmd_len, 12);
    assert_int_equal(ours.header.flags, 0x10);
    assert_int_equal(ours.header.dxfer_direction, -3);
    assert_int_equal(ours.header.dxfer_len, 0x10000);
    assert_int_equal(ours.header.timeout, INT32_MAX);
    free(ours.header.dxferp);
}

static void a_host_or_driver_status_is_never_good(void **state)
{
    (void)state;
    for (unsigned short host = 1; host <= 0xFF; host++) {
        bool gone = host == 0x01 || host == 0x04 || host == 0x0E || host == 0x0F;
        assert_int_equal(sg_command_result(&(sg_io_hdr_t){.host_status = host}).outcome,
                         gone ? BACKEND_LOST : BACKEND_FAILED);
    }
    for (unsigned short driver = 1; driver <= 7; driver++) {
        assert_int_equal(sg_command_result(&(sg_io_hdr_t){.driver_status = driver}).outcome,
                         BACKEND_FAILED);
    }
}

static void the_devices_own_refusals_pass(void **state)
{
    (void)state;
    struct backend_result conflict =
        sg_command_result(&(sg_io_hdr_t){.status = 0x18, .host_status = 0x11});
    assert_int_equal(conflict.outcome, BACKEND_ANSWERED);
    assert_int_equal(conflict.status, 0x18);

    uint8_t sense[18] = {0x70, 0, 0x05, [7] = 10, [12] = 0x24};
    sg_io_hdr_t header = {.status = 0x02,
                          .driver_status = 0x08,
                          .sbp = sense,
                          .sb_len_wr = 18,
                          .dxfer_direction = -3,
                          .dxfer_len = 100,
                          .resid = 30};
    struct backend_result result = sg_command_result(&header);
    assert_int_equal(backend_result_sense(&result), 0x052400);
    assert_int_equal(result.data_in_length, 0);
    sense[2] = 0x01;
    assert_int_equal(sg_command_result(&header).data_in_length, 70);
}

static void a_wild_residual_stays_inside_the_buffer(void **state)
{
    (void)state;
    sg_io_hdr_t header = {.dxfer_direction = -3, .dxfer_len = 100, .resid = -5};
    assert_int_equal(sg_command_result(&header).data_in_length, 100);
    header.resid = 101;
    assert_int_equal(sg_command_result(&header).data_in_length, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_command_joins_the_tail_and_fits_the_adapter),
        cmocka_unit_test(a_host_or_driver_status_is_never_good),
        cmocka_unit_test(the_devices_own_refusals_pass),
        cmocka_unit_test(a_wild_residual_stays_inside_the_buffer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

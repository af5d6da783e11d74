#include "handlers/iscsi/vigil.h"

#include "base/clock.h"
#include "base/macros.h"

/* Microseconds. Requests this close are a run, and the next one is awaited for as long. */
#define RUN_GAP 100

static void on_awake(uv_idle_t *awake)
{
    if (clock_now() - CONTAINER_OF(awake, struct vigil, awake)->last_request >= RUN_GAP) {
        uv_idle_stop(awake);
    }
}

void vigil_init(struct vigil *vigil, uv_loop_t *loop)
{
    uv_idle_init(loop, &vigil->awake);
}

void vigil_close(struct vigil *vigil)
{
    uv_close((uv_handle_t *)&vigil->awake, NULL);
}

void vigil_after_request(struct vigil *vigil)
{
    uint64_t now = clock_now();
    if (now - vigil->last_request < RUN_GAP) {
        uv_idle_start(&vigil->awake, on_awake);
    }
    vigil->last_request = now;
}

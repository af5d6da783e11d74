#include "gateway/daemon/supervisor.h"

#include "base/clock.h"
#include "base/macros.h"

#include <inttypes.h>
#include <systemd/sd-daemon.h>

void supervisor_ready(void)
{
    sd_notify(0, "READY=1");
}

void supervisor_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, clock_now());
}

void supervisor_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}

static void on_feeding_time(uv_timer_t *timer)
{
    (void)timer;
    sd_notify(0, "WATCHDOG=1");
}

void supervisor_feed_watchdog(uv_timer_t *timer)
{
    uint64_t limit = 0;
    if (sd_watchdog_enabled(0, &limit) > 0) {
        uv_timer_start(timer, on_feeding_time, 0, MAX(limit / 2 / MILLISECOND, 1));
    }
}

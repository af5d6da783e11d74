/* What systemd is told. Without it, these do nothing. */
#pragma once

#include <uv.h>

void supervisor_ready(void);
void supervisor_reloading(void);
void supervisor_stopping(void);

/* If systemd keeps a watchdog, feeds it from `timer`, so that a stuck loop gets us restarted. */
void supervisor_feed_watchdog(uv_timer_t *timer);

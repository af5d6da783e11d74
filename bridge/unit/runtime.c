#include "bridge/unit/runtime.h"

uint64_t owner_now(const struct owner *owner)
{
    return owner->services->now(owner->context);
}

void owner_wake_at(struct owner *owner, uint64_t time)
{
    if (time < owner->deadline) {
        owner->deadline = time;
        owner->services->wake(owner->context);
    }
}

uint64_t runtime_time_limit(const struct runtime *runtime, uint8_t opcode)
{
    const struct config_timeouts *limits = &runtime->settings->timeouts;
    if (limits->opcode[opcode] != 0) {
        return limits->opcode[opcode] * SECOND;
    }
    switch (runtime->type->opcodes[opcode].duration) {
    case DURATION_SHORT:
        return limits->command * SECOND;
    case DURATION_INVENTORY:
        return limits->inventory * SECOND;
    default:
        return limits->motion * SECOND;
    }
}

void runtime_tick(struct runtime *runtime)
{
    uint64_t now = runtime_now(runtime);
    struct list due; /* a list of their own, since a handler may stop or start any timer */
    list_init(&due);
    LIST_EACH (timer, &runtime->timers, struct timer, node) {
        if (timer->end > now) {
            owner_wake_at(runtime->owner, timer->end);
        } else {
            list_remove(&timer->node);
            list_append(&due, &timer->node);
        }
    }
    for (struct timer *timer; (timer = LIST_FIRST_OF(&due, struct timer, node));) {
        timer_stop(timer);
        if (timer->expired) {
            timer->expired(timer);
        }
    }
}

void timer_start_until(struct timer *timer, struct runtime *runtime, uint64_t end)
{
    timer_stop(timer);
    timer->end = end;
    timer->running = timer->expired || end > runtime_now(runtime);
    if (timer->running) {
        list_append(&runtime->timers, &timer->node);
        owner_wake_at(runtime->owner, end);
    }
}

void timer_start(struct timer *timer, struct runtime *runtime, uint64_t duration)
{
    timer_start_until(timer, runtime, runtime_now(runtime) + duration);
}

void timer_stop(struct timer *timer)
{
    if (timer->running) {
        list_remove(&timer->node);
        timer->running = false;
    }
}

void backoff_start(struct backoff *backoff, struct runtime *runtime, uint64_t shortest,
                   uint64_t longest)
{
    backoff->delay = MIN(MAX(2 * backoff->delay, shortest), longest);
    timer_start(&backoff->timer, runtime, backoff->delay);
}

void backoff_reset(struct backoff *backoff)
{
    backoff->delay = 0;
    timer_stop(&backoff->timer);
}

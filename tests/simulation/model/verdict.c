#include "tests/simulation/model/verdict.h"

#include "tests/simulation/world/story.h"

#include <stdarg.h>
#include <stdio.h>

const char *check_name(enum check check)
{
    static const char *const names[CHECK_COUNT] = {
        [CHECK_ONCE] = "once",
        [CHECK_OUTCOME] = "outcome",
        [CHECK_PHANTOM] = "phantom",
        [CHECK_FALSE_ALARM] = "false-alarm",
        [CHECK_TRANSPARENT] = "transparent",
        [CHECK_BELIEF] = "belief",
        [CHECK_PATIENCE] = "patience",
        [CHECK_ENDING] = "ending",
        [CHECK_DATA] = "data",
        [CHECK_ERROR] = "error",
        [CHECK_ABORT] = "abort",
        [CHECK_ACCESS] = "access",
        [CHECK_RESERVATION] = "reservation",
        [CHECK_DURABLE] = "durable",
        [CHECK_PREVENT] = "prevent",
        [CHECK_PAGE] = "page",
        [CHECK_INVENTORY] = "inventory",
        [CHECK_ATTENTION_LOST] = "attention-lost",
        [CHECK_ATTENTION_INVENTED] = "attention-invented",
        [CHECK_SERVICE] = "service",
        [CHECK_EXCHANGES] = "exchanges",
        [CHECK_MEMORY] = "memory",
    };
    return names[check];
}

void verdict_break(struct verdict *verdict, uint64_t now, enum check check, const char *format, ...)
{
    if (verdict->broken) {
        return;
    }
    if (verdict->unseen && *verdict->unseen > 0 && check != CHECK_PHANTOM &&
        check != CHECK_ENDING) {
        verdict->harm = verdict->harmed ? verdict->harm : check;
        verdict->harmed = true;
        return;
    }
    verdict->broken = true;
    verdict->check = check;
    verdict->when = now;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(verdict->detail, sizeof verdict->detail, format, arguments);
    va_end(arguments);
    STORY(now, "BROKEN %s: %s", check_name(check), verdict->detail);
}

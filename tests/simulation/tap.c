#include "tests/simulation/tap.h"

#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* Declares NAME's stand-in as tapped_NAME, and the original as real_NAME. */
#define WRAP(name)                                                                                 \
    __typeof__(name) tapped_##name __asm__("__wrap_" #name);                                       \
    __typeof__(name) real_##name __asm__("__real_" #name)

WRAP(adt_port_set_events);
WRAP(adt_send_command);
WRAP(log_line);
WRAP(malloc);
WRAP(calloc);
WRAP(reallocarray);
WRAP(vasprintf);
WRAP(free);

static struct tap {
    struct model *model;
    const struct adt_events *of_user[2]; /* by adt_role */
    struct adt_events tapped[2];
    /* The gateway's open commands, by exchange id. */
    struct {
        void *tag;
        struct adt_command command;
    } sent[ADT_EXCHANGE_COUNT];
    /* The library's. */
    struct {
        struct adt_task *task;
        struct adt_command command;
    } served[ADT_EXCHANGE_COUNT];
} tap;

static long heap_blocks;

void tap_attach(struct model *model)
{
    tap = (struct tap){.model = model};
}

/* ---- The ports ----------------------------------------------------------------------------- */

static enum adt_role role_of(const struct adt_port *port)
{
    return port == tap.model->world->line.ends[ADT_ROLE_GATEWAY].port ? ADT_ROLE_GATEWAY
                                                                      : ADT_ROLE_LIBRARY;
}

uint8_t tapped_adt_send_command(struct adt_port *port, const struct adt_command *command,
                                const struct adt_transfer *transfer, void *tag)
{
    uint8_t exchange = real_adt_send_command(port, command, transfer, tag);
    if (exchange != 0 && role_of(port) == ADT_ROLE_GATEWAY && tap.model->world->gateway) {
        tap.sent[exchange].tag = tag;
        tap.sent[exchange].command = *command;
        model_sent(tap.model, command);
    }
    return exchange;
}

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        if (tap.sent[id].tag == tag) {
            tap.sent[id].tag = NULL;
            model_port_done(tap.model, &tap.sent[id].command, result);
        }
    }
    tap.of_user[ADT_ROLE_GATEWAY]->done(context, tag, result);
}

static void on_link_up(void *context)
{
    model_link_changed(tap.model, true);
    tap.of_user[ADT_ROLE_GATEWAY]->link_up(context);
}

static void on_link_down(void *context, const char *reason)
{
    model_link_changed(tap.model, false);
    tap.of_user[ADT_ROLE_GATEWAY]->link_down(context, reason);
}

static void on_aer(void *context, const struct adt_aer *aer)
{
    caches_notice_aer(tap.model, aer);
    tap.of_user[ADT_ROLE_GATEWAY]->aer(context, aer);
}

static void on_adc_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    model_adc_command(tap.model, command->cdb);
    tap.of_user[ADT_ROLE_GATEWAY]->command(context, task, command);
}

static void on_adc_data(void *context, struct adt_task *task, const uint8_t *data, uint32_t length)
{
    model_adc_selection(tap.model, data, length);
    tap.of_user[ADT_ROLE_GATEWAY]->data_out(context, task, data, length);
}

/* A port has one task handle for each exchange id. */
static struct adt_command *command_of_task(struct adt_task *task)
{
    size_t place = 0;
    while (tap.served[place].task && tap.served[place].task != task) {
        place++;
    }
    tap.served[place].task = task;
    return &tap.served[place].command;
}

static void on_library_command(void *context, struct adt_task *task,
                               const struct adt_command *command)
{
    *command_of_task(task) = *command;
    tap.of_user[ADT_ROLE_LIBRARY]->command(context, task, command);
}

static void on_library_data(void *context, struct adt_task *task, const uint8_t *data,
                            uint32_t length)
{
    arrivals_data_out(tap.model, command_of_task(task)->cdb, data, length);
    tap.of_user[ADT_ROLE_LIBRARY]->data_out(context, task, data, length);
}

static void forget_exchanges(enum adt_role role)
{
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        if (role == ADT_ROLE_GATEWAY) {
            tap.sent[id].tag = NULL;
        } else {
            tap.served[id].task = NULL;
        }
    }
}

void tapped_adt_port_set_events(struct adt_port *port, const struct adt_events *events,
                                void *context)
{
    enum adt_role role = role_of(port);
    if (!events) {
        forget_exchanges(role);
        real_adt_port_set_events(port, NULL, context);
        return;
    }
    struct adt_events *tapped = &tap.tapped[role];
    tap.of_user[role] = events;
    *tapped = *events;
    if (role == ADT_ROLE_GATEWAY) {
        tapped->link_up = on_link_up;
        tapped->link_down = on_link_down;
        tapped->done = on_done;
        tapped->aer = on_aer;
        tapped->command = on_adc_command;
        tapped->data_out = on_adc_data;
    } else {
        tapped->command = on_library_command;
        tapped->data_out = on_library_data;
    }
    real_adt_port_set_events(port, tapped, context);
}

/* ---- The log ------------------------------------------------------------------------------- */

PRINTF_LIKE(2) void tapped_log_line(enum log_level level, const char *format, ...)
{
    if (story_detail == STORY_SILENT || level == LOG_LEVEL_DEBUG) {
        return;
    }
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    story_line(tap.model->world->now, "log: %s", text);
}

/* ---- The heap ------------------------------------------------------------------------------ */

long tap_heap_blocks(void)
{
    return heap_blocks;
}

void *tapped_malloc(size_t size)
{
    heap_blocks++;
    return real_malloc(size);
}

void *tapped_calloc(size_t count, size_t size)
{
    heap_blocks++;
    return real_calloc(count, size);
}

void *tapped_reallocarray(void *memory, size_t count, size_t size)
{
    heap_blocks += !memory;
    return real_reallocarray(memory, count, size);
}

int tapped_vasprintf(char **text, const char *format, va_list arguments)
{
    heap_blocks++;
    return real_vasprintf(text, format, arguments);
}

void tapped_free(void *memory)
{
    heap_blocks -= memory != NULL;
    real_free(memory);
}

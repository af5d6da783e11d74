#include "tests/simulation/tap.h"

#include "base/log.h"
#include "scsi/reservation.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Declares NAME's stand-in as tapped_NAME, and the original as real_NAME. */
#define WRAP(name)                                                                                 \
    __typeof__(name) tapped_##name __asm__("__wrap_" #name);                                       \
    __typeof__(name) real_##name __asm__("__real_" #name)

WRAP(adt_port_set_events);
WRAP(adt_send_command);
WRAP(adt_send_unit_tmf);
WRAP(adt_task_tmf_done);
WRAP(adt_port_restart);
WRAP(reservations_execute);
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
        uint64_t order;
        struct adt_command command;
    } sent[ADT_EXCHANGE_COUNT];
    struct {
        void *tag;
        enum scsi_tmf tmf;
        uint8_t nexus_id;
    } functions[ADT_EXCHANGE_COUNT]; /* in any place */
    /* The library's. */
    struct {
        struct adt_task *task;
        struct adt_command command;
    } served[ADT_EXCHANGE_COUNT];
    struct {
        struct adt_task *task;
        struct adt_tmf function;
    } served_functions[ADT_EXCHANGE_COUNT];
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
        tap.sent[exchange].order = model_sent(tap.model, command);
    }
    return exchange;
}

bool tapped_adt_send_unit_tmf(struct adt_port *port, uint16_t lun, uint8_t nexus_id,
                              enum scsi_tmf function, void *tag)
{
    bool taken = real_adt_send_unit_tmf(port, lun, nexus_id, function, tag);
    size_t place = 0;
    while (taken && tap.functions[place].tag) {
        place++;
    }
    if (taken) {
        tap.functions[place].tag = tag;
        tap.functions[place].tmf = function;
        tap.functions[place].nexus_id = nexus_id;
    }
    return taken;
}

void tapped_adt_port_restart(struct adt_port *port, const char *reason)
{
    if (role_of(port) == ADT_ROLE_GATEWAY && tap.model->world->gateway) {
        model_link_given_up(tap.model);
    }
    real_adt_port_restart(port, reason);
}

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        if (tap.functions[id].tag == tag) {
            tap.functions[id].tag = NULL;
            tmfs_port_done(tap.model, tap.functions[id].tmf, tap.functions[id].nexus_id, result);
        }
        if (tap.sent[id].tag == tag) {
            tap.sent[id].tag = NULL;
            model_port_done(tap.model, &tap.sent[id].command, tap.sent[id].order, result);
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
    tap.model->changing_rate = strstr(reason, "link logs in again") != NULL;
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

static void on_library_function(void *context, struct adt_task *task,
                                const struct adt_tmf *function)
{
    size_t place = 0;
    while (tap.served_functions[place].task && tap.served_functions[place].task != task) {
        place++;
    }
    tap.served_functions[place].task = task;
    tap.served_functions[place].function = *function;
    tap.of_user[ADT_ROLE_LIBRARY]->tmf(context, task, function);
}

/* A library may act on a function long after it came, or not at all. */
void tapped_adt_task_tmf_done(struct adt_task *task, enum scsi_tmf_response response)
{
    for (size_t place = 0; place < ADT_EXCHANGE_COUNT && response == TMF_COMPLETE; place++) {
        if (tap.served_functions[place].task == task) {
            arrivals_function_done(tap.model, &tap.served_functions[place].function);
        }
    }
    real_adt_task_tmf_done(task, response);
}

static void forget_exchanges(enum adt_role role)
{
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        if (role == ADT_ROLE_GATEWAY) {
            tap.sent[id].tag = NULL;
            tap.functions[id].tag = NULL;
        } else {
            tap.served_functions[id].task = NULL;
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
        tapped->tmf = on_library_function;
    }
    real_adt_port_set_events(port, tapped, context);
}

/* ---- Reservations -------------------------------------------------------------------------- */

/* Only the moment is taken from here: the model works out the effect by itself. A command that
 * has crossed the link is the library's. */
struct scsi_outcome tapped_reservations_execute(struct reservations *state,
                                                const struct reservation_command *command,
                                                const struct reservation_effects *effects,
                                                struct writer *data_in)
{
    const struct command *known = model_command_of(tap.model, command->cdb);
    if (known && known->sent_order == 0) {
        reserving_executed(tap.model, command->cdb, !effects);
    }
    return real_reservations_execute(state, command, effects, data_in);
}

/* ---- The log ------------------------------------------------------------------------------- */

PRINTF_LIKE(2) void tapped_log_line(enum log_level level, const char *format, ...)
{
    if (strstr(format, "its port now leads to")) {
        model_library_replaced(tap.model);
    } else if (strstr(format, "but its elements show")) {
        attentions_owe(tap.model, ALL_HOSTS, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    }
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

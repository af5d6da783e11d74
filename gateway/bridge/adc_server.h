/* The ADC device server: LUN 0 of the gateway's ADT port, which serves the library's commands. */
#pragma once

#include "adt/port.h"

struct bridge;

/* The only commands that stay open are MODE SELECTs that await their parameters. */
struct adc_server {
    struct adc_selection {
        struct adt_task *task;
        uint8_t opcode;
    } selections[ADT_EXCHANGE_COUNT];
};

/* The port's events of the same names. */
void adc_command(struct bridge *bridge, struct adt_task *task, const struct adt_command *command);
void adc_data_out(struct bridge *bridge, struct adt_task *task, const uint8_t *data,
                  uint32_t length);
void adc_function(struct bridge *bridge, struct adt_task *task,
                  const struct adt_function *function);
void adc_terminated(struct bridge *bridge, struct adt_task *task);

/* The port is going, with no event for its tasks. */
void adc_forget_tasks(struct bridge *bridge);

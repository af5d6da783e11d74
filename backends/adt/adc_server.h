/* The device server of the gateway's ADT port: it takes the library's commands, runs them on the
 * drive of adc_drive.h, and logs those that it refuses. */
#pragma once

#include "backends/adt/adc_drive.h"

enum {
    ADC_REFUSAL_LIMIT = 64 /* different ones that are logged */
};

struct adc_server {
    struct adc_drive drive;
    /* The only commands that stay open are those that await their parameters. */
    struct adc_open_command {
        struct adt_task *task;
        struct adt_command command;
    } open[ADT_EXCHANGE_COUNT];
    uint32_t refusals[ADC_REFUSAL_LIMIT]; /* as hashes */
    size_t refusal_count;
};

void adc_init(struct adc_server *adc, struct backend *backend, const struct adt_port *port,
              const struct config_library *settings);
void adc_configure(struct adc_server *adc, const struct config_library *settings);
void adc_free(struct adc_server *adc);

/* The library may change it. */
const char *adc_drive_serial(const struct adc_server *adc);

/* The port's events of the same names. */
void adc_command(struct adc_server *adc, struct adt_task *task, const struct adt_command *command);
void adc_data_out(struct adc_server *adc, struct adt_task *task, const uint8_t *data,
                  uint32_t length);
void adc_tmf(struct adc_server *adc, struct adt_task *task, const struct adt_tmf *tmf);
void adc_terminated(struct adc_server *adc, struct adt_task *task);

/* The ADC device server: LUN 0 of the gateway's ADT port, which serves the library's commands. */
#pragma once

#include "adt/port.h"
#include "backends/kind.h"

/* The bits of the medium changer descriptor (T10/03-077r3, table 29). */
enum bridging_flag {
    BRIDGING_ENABLED = 0x01,
    BRIDGING_PASSTHROUGH = 0x02,
    BRIDGING_HOSTED = 0x04,
};

struct adc_server {
    struct backend *backend; /* whose user is told what the library says */
    const struct adt_port *port;
    const struct config_library *settings;
    uint8_t flags;
    enum config_mode mode; /* the last one that the flags named */
    /* The only commands that stay open are MODE SELECTs that await their parameters. */
    struct adc_selection {
        struct adt_task *task;
        uint8_t opcode;
    } selections[ADT_EXCHANGE_COUNT];
};

void adc_init(struct adc_server *adc, struct backend *backend, const struct adt_port *port,
              const struct config_library *settings);
void adc_configure(struct adc_server *adc, const struct config_library *settings);
void adc_free(struct adc_server *adc);

const char *adc_drive_serial(const struct adc_server *adc);

/* The port's events of the same names. */
void adc_command(struct adc_server *adc, struct adt_task *task, const struct adt_command *command);
void adc_data_out(struct adc_server *adc, struct adt_task *task, const uint8_t *data,
                  uint32_t length);
void adc_function(struct adc_server *adc, struct adt_task *task,
                  const struct adt_function *function);
void adc_terminated(struct adc_server *adc, struct adt_task *task);

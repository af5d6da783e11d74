/* A logged-in port of either role, between a peer that sends any IU in a sound frame and a user who
 * makes any allowed call. Every request must end exactly once, every task must be accounted for,
 * and no deadline may stay in the past. */
#include "adt/frame.h"
#include "adt/line.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

enum step {
    STEP_FRAME,
    STEP_TOGGLE_ACKS,
    STEP_WAIT,
    STEP_COMMAND,
    STEP_TASK_FUNCTION,
    STEP_UNIT_FUNCTION,
    STEP_OTHER_REQUEST,
    STEP_SERVE,
    STEP_COUNT,
};

enum {
    REQUEST_LIMIT = 256,
    TASK_LIMIT = 2 * ADT_EXCHANGE_COUNT,
};

struct held_task {
    struct adt_task *task;
    bool is_function;
    bool receiving;
};

static struct {
    struct adt_port *port;
    uint64_t now;
    uint8_t number;
    bool withholds_acks;
    bool open[REQUEST_LIMIT];
    size_t request_count;
    struct held_task tasks[TASK_LIMIT];
} run;

static const uint8_t filler[2000];

static void require(bool condition)
{
    if (!condition) {
        abort();
    }
}

static struct held_task *find_task(const struct adt_task *task)
{
    size_t i = 0;
    while (run.tasks[i].task != task) {
        require(++i < TASK_LIMIT);
    }
    return &run.tasks[i];
}

static void touch(const uint8_t *bytes, size_t length)
{
    struct buffer copy = {0};
    buffer_append(&copy, bytes, length);
    buffer_free(&copy);
}

static void on_up(void *context)
{
    (void)context;
    run.number = 1;
}

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    (void)context;
    bool *open = tag;
    require(*open);
    *open = false;
    touch(result->data_in, result->data_in_length);
    touch(result->sense, result->sense_length);
}

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    (void)context;
    (void)command;
    *find_task(NULL) = (struct held_task){.task = task};
}

static void on_data_out(void *context, struct adt_task *task, const uint8_t *data, uint32_t length)
{
    (void)context;
    require(find_task(task)->receiving);
    find_task(task)->receiving = false;
    touch(data, length);
}

static void on_function(void *context, struct adt_task *task, const struct adt_tmf *function)
{
    (void)context;
    require(!function->subject || !find_task(function->subject)->is_function);
    *find_task(NULL) = (struct held_task){.task = task, .is_function = true};
}

static void on_terminated(void *context, struct adt_task *task)
{
    (void)context;
    find_task(task)->task = NULL;
}

static bool on_bridging_login(void *context, const struct adt_bridging_login *login)
{
    (void)context;
    touch(login->identifier, login->identifier_length);
    touch(login->name, login->name_length);
    return true;
}

static void on_aer(void *context, const struct adt_aer *aer)
{
    (void)context;
    if (aer) {
        touch(aer->vpd.pages, aer->vpd.count);
    }
}

static void put(const struct adt_frame *frame)
{
    struct buffer wire = {0};
    adt_frame_encode(&wire, frame);
    adt_line_receive(run.port, wire.data, wire.length, run.now);
    buffer_free(&wire);
}

static void acknowledge(struct adt_output output)
{
    struct adt_decoder decoder = {0};
    struct adt_frame frame = {0};
    for (size_t i = 0; i < output.length; i++) {
        require((adt_decoder_feed(&decoder, output.bytes[i], &frame) == ADT_DECODED_FRAME) ==
                (i + 1 == output.length));
    }
    if (frame.kind > ADT_NAK && !run.withholds_acks) {
        put(&(struct adt_frame){.kind = ADT_ACK, .address = frame.address});
    }
    adt_decoder_free(&decoder);
}

static void settle(void)
{
    unsigned ticks = 0;
    do {
        require(++ticks < 10);
        adt_line_tick(run.port, run.now);
        struct adt_output output;
        while (adt_line_transmit(run.port, &output, run.now)) {
            acknowledge(output);
        }
    } while (adt_line_deadline(run.port) <= run.now);
}

/* The frame number is given as a distance from the right one, which is the likeliest. */
static void send_frame(uint8_t kind, struct reader *in)
{
    uint8_t address = read_u8(in);
    struct reader payload = read_part(in, read_u8(in));
    struct adt_frame frame = {
        .kind = kind,
        .address = {address >> 7, (uint8_t)(address >> 4 & 7), address & 7},
        .payload = payload.data,
        .length = payload.left,
    };
    if (kind > ADT_PORT_LOGIN) {
        frame.address.number = (uint8_t)((frame.address.number + run.number) % 8);
        run.number = (uint8_t)(run.number + (kind != ADT_INITIATE_RECOVERY && address % 8 == 0));
    }
    put(&frame);
}

static bool send_request(enum step step, uint8_t choice, void *tag)
{
    switch (step) {
    case STEP_COMMAND:
        return adt_send_command(
            run.port,
            &(struct adt_command){.cdb = {choice}, .nexus_id = 1, .allocation_length = choice % 8},
            &(struct adt_transfer){filler, choice * 7U, choice % 5}, tag);
    case STEP_TASK_FUNCTION:
        return adt_send_task_tmf(run.port, choice % 8,
                                 choice & 0x80 ? TMF_QUERY_TASK : TMF_ABORT_TASK, tag);
    case STEP_UNIT_FUNCTION:
        return adt_send_unit_tmf(run.port, 0, 1, choice % 7, tag);
    default:
        if (choice % 3 == 0) {
            return adt_send_bridging_login(run.port, &(struct adt_bridging_login){.nexus_id = 1},
                                           tag);
        }
        return choice % 3 == 1
                   ? adt_send_bridging_logout(run.port, 1, tag)
                   : adt_send_aer(run.port, &(struct adt_aer){.log = {filler, choice}}, tag);
    }
}

static void serve(uint8_t choice)
{
    struct held_task *held = &run.tasks[choice / 8 % TASK_LIMIT];
    struct adt_task *task = held->task;
    if (task && !held->is_function && !held->receiving && choice % 8 < 3) {
        held->receiving = true;
        adt_task_receive(task, choice % 8 * 2U);
        return;
    }
    held->task = NULL;
    if (!task) {
        adt_port_pause(run.port, choice % 2);
    } else if (held->is_function) {
        adt_task_tmf_done(task, choice % 5);
    } else if (choice % 8 < 6) {
        adt_task_complete(
            task, &(struct adt_completion){.data_in = filler, .data_in_length = choice * 7U});
    } else {
        (choice % 2 ? adt_task_fail : adt_task_terminate)(task);
    }
}

static void take_step(struct reader *in)
{
    enum step step = read_u8(in) % STEP_COUNT;
    uint8_t choice = read_u8(in);
    if (step == STEP_FRAME) {
        send_frame(choice, in);
    } else if (step == STEP_TOGGLE_ACKS) {
        run.withholds_acks = !run.withholds_acks;
    } else if (step == STEP_WAIT) {
        run.now += choice * 50 * MILLISECOND;
    } else if (step == STEP_SERVE) {
        serve(choice);
    } else if (run.request_count < REQUEST_LIMIT) {
        bool *open = &run.open[run.request_count++];
        *open = send_request(step, choice, open);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct adt_events events = {
        .link_up = on_up,
        .done = on_done,
        .command = on_command,
        .data_out = on_data_out,
        .tmf = on_function,
        .terminated = on_terminated,
        .bridging_login = on_bridging_login,
        .aer = on_aer,
    };
    static const uint8_t accept[] = {0x80, 0x20, 0x00, 0x83, 0x01, 0x0E, 0x00, 0x60};
    struct reader in = reader_of(data, size);
    uint8_t setting = read_u8(&in);
    enum adt_role role = setting % 2;
    memset(&run, 0, sizeof run);
    run.now = SECOND;
    run.port = adt_port_new(role, (struct adt_parameters){0});
    adt_port_set_events(run.port, &events, NULL);
    adt_port_set_dialect(run.port, setting / 4 % 3);
    adt_line_open(run.port, &(struct adt_line){.serial = setting & 2}, run.now);
    settle();
    put(&(struct adt_frame){.kind = ADT_PORT_LOGIN,
                            .address.origin = role,
                            .payload = accept,
                            .length = sizeof accept});
    settle();
    require(adt_port_is_up(run.port));

    while (in.left > 0) {
        bool back_to_back = in.data[0] & 0x80;
        take_step(&in);
        if (!back_to_back) {
            settle();
        }
    }
    adt_line_close(run.port, "the input has ended", run.now);
    for (size_t i = 0; i < REQUEST_LIMIT; i++) {
        require(!run.open[i] && !run.tasks[i % TASK_LIMIT].task);
    }
    adt_port_free(run.port);
    return 0;
}

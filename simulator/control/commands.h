/* The control commands: a line of words in, and text out. This file does no I/O. */
#pragma once

#include "simulator/changer/changer.h"
#include "simulator/line/shaper.h"

#include <stdio.h>

enum {
    CONTROL_LINE_LIMIT = 4096
};

/* What the commands act on. */
struct control_target {
    struct adt_port *port;
    struct changer *changer; /* NULL, like the inventory, with a real back end */
    const struct inventory *inventory;
    struct line_shaper *shaper;
    void (*reboot_link)(void *context);
    void *context;
};

/* The caller's record of one command. `finish` is called once: inside control_execute(), or when
 * the gateway has answered. It is not called after changer_free(). */
struct control_call {
    void (*finish)(struct control_call *call, bool succeeded, const char *text);
};

/* Cuts `line` into words, in place. */
void control_execute(const struct control_target *target, char *line, struct control_call *call);

void control_print_help(FILE *out);

/* What the files of the control commands share. */
#pragma once

#include "simulator/control/commands.h"

enum {
    WORD_LIMIT = 8
};

struct order {
    const struct control_target *target;
    struct control_call *call;
    const char *words[WORD_LIMIT + 1]; /* after the command's name; NULL past the last */
    struct buffer output;
    bool awaits_gateway; /* the call will be finished later */
    struct error error;
};

typedef bool order_handler(struct order *order);

/* The position of `word` in a list that ends with NULL; -1, with the error set, if it is absent. */
int order_choose(struct order *order, const char *word, const char *const *choices);

/* gateway_commands.c */
order_handler order_set, order_aer, order_notify, order_attention, order_bridging, order_send;

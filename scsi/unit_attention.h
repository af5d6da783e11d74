/* The unit attentions that wait for one I_T nexus. Start from {0}. */
#pragma once

#include "scsi/sense.h"

enum {
    UNIT_ATTENTION_LIMIT = 16
};

struct unit_attentions {
    enum scsi_sense pending[UNIT_ATTENTION_LIMIT];
    uint8_t count;
};

/* Queues `sense` unless it already waits. A reset goes first. A full queue collapses into one
 * "power on or reset", which tells the host to assume that everything has changed. */
void unit_attention_raise(struct unit_attentions *queue, enum scsi_sense sense);

/* Removes and returns the next one; SENSE_NONE if there is none. */
enum scsi_sense unit_attention_take(struct unit_attentions *queue);

/* Removes one particular condition, if it waits. */
void unit_attention_cancel(struct unit_attentions *queue, enum scsi_sense sense);

/* Whether `sense` reports a power-on, a reset or a nexus loss. */
bool unit_attention_is_reset(enum scsi_sense sense);

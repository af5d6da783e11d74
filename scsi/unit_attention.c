#include "scsi/unit_attention.h"

#include <string.h>

bool unit_attention_is_reset(enum scsi_sense sense)
{
    return sense_key(sense) == KEY_UNIT_ATTENTION &&
           sense_asc(sense) == sense_asc(SENSE_POWER_ON_OR_RESET);
}

static size_t position_of(const struct unit_attentions *queue, enum scsi_sense sense)
{
    size_t position = 0;
    while (position < queue->count && queue->pending[position] != sense) {
        position++;
    }
    return position;
}

void unit_attention_raise(struct unit_attentions *queue, enum scsi_sense sense)
{
    if (position_of(queue, sense) < queue->count) {
        return;
    }
    if (queue->count == UNIT_ATTENTION_LIMIT) {
        *queue = (struct unit_attentions){.pending = {SENSE_POWER_ON_OR_RESET}, .count = 1};
        return;
    }
    size_t position = unit_attention_is_reset(sense) ? 0 : queue->count;
    memmove(queue->pending + position + 1, queue->pending + position,
            (queue->count - position) * sizeof queue->pending[0]);
    queue->pending[position] = sense;
    queue->count++;
}

void unit_attention_cancel(struct unit_attentions *queue, enum scsi_sense sense)
{
    size_t position = position_of(queue, sense);
    if (position < queue->count) {
        queue->count--;
        memmove(queue->pending + position, queue->pending + position + 1,
                (queue->count - position) * sizeof queue->pending[0]);
    }
}

enum scsi_sense unit_attention_take(struct unit_attentions *queue)
{
    enum scsi_sense sense = queue->count > 0 ? queue->pending[0] : SENSE_NONE;
    unit_attention_cancel(queue, sense);
    return sense;
}

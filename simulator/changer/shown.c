/* What the library shows in an element, where a quirk makes that differ from what is there: status
 * that lags a move, a tape on its way, and labels that have not been read yet. */
#include "base/clock.h"
#include "simulator/changer/internal.h"

#include <string.h>

/* One element that a move has changed. They are kept in order of time, so for each element the
 * first that is still stale is what the library shows. */
struct recent_change {
    const struct place *place;
    struct place before;
    uint64_t stale_until;
    uint64_t unlabelled_until;
};

static struct recent_change *changes_of(const struct changer *changer, size_t *count)
{
    *count = changer->changes.length / sizeof(struct recent_change);
    return (struct recent_change *)(void *)changer->changes.data;
}

/* Where the moving tape shows; NULL while it still shows at its source. */
static const struct place *tape_on_its_way(const struct changer *changer)
{
    const struct robot *robot = &changer->robot;
    if (!robot->moving || !robot->motion.source) {
        return NULL;
    }
    if (changer_now(changer) >= robot->threads_at) {
        return robot->motion.destination;
    }
    return changer->options.quirks.tape_in_picker ? changer->inventory->places[ELEMENT_PICKER]
                                                  : NULL;
}

static struct place without_lag(const struct changer *changer, const struct place *place)
{
    struct place shown = *place;
    const struct place *holder = tape_on_its_way(changer);
    const struct place *source = changer->robot.motion.source;
    if (place == holder) {
        place_put(&shown, source, source);
    } else if (holder && place == source) {
        place_empty(&shown);
    }
    return shown;
}

bool shown_is_unscanned(const struct changer *changer, const struct place *place)
{
    return place->type == ELEMENT_SLOT && changer_now(changer) < changer->chores.labels_read_at;
}

struct place shown_in(const struct changer *changer, const struct place *place)
{
    struct place shown = without_lag(changer, place);
    bool unlabelled = false;
    size_t count = 0;
    const struct recent_change *changes = changes_of(changer, &count);
    for (size_t i = 0; i < count; i++) {
        if (changes[i].place != place) {
            continue;
        }
        if (changer_now(changer) < changes[i].stale_until) {
            shown = changes[i].before;
            break;
        }
        unlabelled = changer_now(changer) < changes[i].unlabelled_until;
    }
    if (unlabelled || shown_is_unscanned(changer, place) ||
        (place->type == ELEMENT_DRIVE && changer->options.quirks.no_drive_tags)) {
        memset(shown.label, 0, sizeof shown.label);
    }
    return shown;
}

static void drop_old_changes(struct changer *changer)
{
    size_t count = 0;
    size_t kept = 0;
    struct recent_change *changes = changes_of(changer, &count);
    for (size_t i = 0; i < count; i++) {
        if (changer_now(changer) < MAX(changes[i].stale_until, changes[i].unlabelled_until)) {
            changes[kept++] = changes[i];
        }
    }
    changer->changes.length = kept * sizeof *changes;
}

void shown_motion_ends(struct changer *changer)
{
    const struct quirks *quirks = &changer->options.quirks;
    const struct motion *motion = &changer->robot.motion;
    const struct place *places[] = {changer->inventory->places[ELEMENT_PICKER], motion->source,
                                    motion->destination, motion->second_destination};
    for (size_t i = 0; i < ARRAY_LENGTH(places) && places[i]; i++) {
        uint32_t drive_lag = places[i]->type == ELEMENT_DRIVE ? quirks->drive_lag_ms : 0;
        struct recent_change change = {
            .place = places[i],
            .before = without_lag(changer, places[i]),
            .stale_until =
                changer_now(changer) + MAX(quirks->status_lag_ms, drive_lag) * MILLISECOND,
            .unlabelled_until = changer_now(changer) + quirks->label_lag_ms * MILLISECOND,
        };
        buffer_append(&changer->changes, &change, sizeof change);
    }
    drop_old_changes(changer);
}

void shown_catch_up(struct changer *changer)
{
    changer->changes.length = 0;
}

/* A unit's life and mode, and the passing of events to its layers. */
#include "base/alloc.h"
#include "base/log.h"
#include "bridge/unit/hosts.h"
#include "bridge/unit/identity.h"
#include "scsi/mode_page.h"

#include <stdlib.h>

void unit_settle(struct unit *unit)
{
    size_t tasks = 0;
    do {
        tasks = unit->task_count;
        host_memory_settle(&unit->memory);
        EACH_LAYER (unit, settle) {
            layer->ops->settle(layer->self);
        }
        commands_resume(unit);
        dispatch_send(&unit->dispatcher);
    } while (unit->task_count != tasks);
}

void unit_exports_changed(const struct unit *unit)
{
    const struct owner *owner = unit->runtime.owner;
    if (owner->services->exports_changed) {
        owner->services->exports_changed(owner->context);
    }
}

/* ---- Signs that the device has changed ----------------------------------------------------- */

static void announce(struct unit *unit, unsigned what)
{
    EACH_LAYER (unit, invalidated) {
        layer->ops->invalidated(layer->self, what);
    }
}

void unit_invalidate(struct unit *unit, unsigned what)
{
    if (what & INVALID_MODE_PAGES) {
        page_cache_drop_mode_page(identity_pages(unit->identity), MODE_PAGE_ALL);
    }
    if (what & INVALID_INQUIRY_DATA) {
        page_cache_drop_inquiry(identity_pages(unit->identity));
    }
    announce(unit, what);
}

static unsigned invalidated_by(enum scsi_sense attention)
{
    switch (attention) {
    case SENSE_MAIL_SLOT_ACCESSED:
    case SENSE_RESERVATIONS_PREEMPTED:
    case SENSE_RESERVATIONS_RELEASED:
    case SENSE_REGISTRATIONS_PREEMPTED:
    case SENSE_COMMANDS_CLEARED:
        return INVALID_MEDIA;
    default:
        if (unit_attention_is_reset(attention) ||
            sense_asc(attention) == sense_asc(SENSE_INQUIRY_DATA_CHANGED)) {
            return INVALID_EVERYTHING;
        }
        /* Even a closed door: a magazine may have come or gone, with its element addresses. */
        return INVALID_MEDIA | INVALID_MODE_PAGES;
    }
}

/* ---- The dispatcher's events --------------------------------------------------------------- */

static void on_prepare(void *context, const struct request *request)
{
    const struct unit *unit = context;
    EACH_LAYER (unit, is_ready) {
        if (layer->ops->prepare) {
            layer->ops->prepare(layer->self, request);
        }
        if (!layer->ops->is_ready(layer->self, request)) {
            return;
        }
    }
}

static bool on_is_ready(const void *context, const struct request *request)
{
    const struct unit *unit = context;
    EACH_LAYER (unit, is_ready) {
        if (!layer->ops->is_ready(layer->self, request)) {
            return false;
        }
    }
    return true;
}

static bool on_admit(void *context, struct request *request)
{
    struct unit *unit = context;
    struct task *task = task_of(request);
    if (task && !command_admit(task)) {
        return false;
    }
    if (cdb_selects_mode(request->command.cdb)) {
        unit_invalidate(unit, INVALID_MODE_PAGES);
    }
    EACH_LAYER (unit, sending) {
        layer->ops->sending(layer->self, request);
    }
    return true;
}

/* A later command that ran shows that the library has nothing more to say of a reset. */
static void stop_expecting_echo(struct reported_reset *reset, const struct request *request,
                                const struct backend_result *result)
{
    if (result->outcome == BACKEND_ANSWERED && request->serial > reset->serial &&
        (result->status == STATUS_GOOD || result->status == STATUS_CHECK_CONDITION) &&
        request_takes_attention(request)) {
        reset->expected = false;
    }
}

static enum answer_fate on_answered(void *context, const struct request *request,
                                    const struct backend_result *result)
{
    struct unit *unit = context;
    struct path *path = path_of(request);
    bool is_shared = request->command.nexus == 0;
    struct reported_reset *reset = is_shared ? &unit->reset : path ? &path->reset : NULL;
    enum scsi_sense sense = backend_result_sense(result);
    bool is_attention = sense_key(sense) == KEY_UNIT_ATTENTION;

    if (cdb_selects_mode(request->command.cdb)) {
        unit_invalidate(unit, INVALID_MODE_PAGES);
    }
    /* In a storm this would only start discovery again and again. Its end invalidates all. */
    if (is_attention && !health_is_in_storm(unit->health, request)) {
        unit_invalidate(unit, invalidated_by(sense));
    }
    EACH_LAYER (unit, answered) {
        layer->ops->answered(layer->self, request, result);
    }
    if (!is_attention && reset) {
        stop_expecting_echo(reset, request, result);
    }

    if (!is_attention || result->outcome != BACKEND_ANSWERED) {
        return ANSWER_STANDS;
    }
    if (!is_shared) {
        /* The attention is this host's own, unless the host has heard of that reset already. */
        return reset && reset_is_echo(reset, sense) ? ANSWER_READMIT : ANSWER_STANDS;
    }
    /* Hosted mode has queued it for every host. The gateway's own commands go again. */
    return path || !health_is_in_storm(unit->health, request) ? ANSWER_READMIT : ANSWER_STANDS;
}

/* ---- The mode ------------------------------------------------------------------------------ */

/* T10/03-077r3, table 29: abort every command, and end every bridging login. */
static void disable(struct unit *unit)
{
    if (!unit->enabled) {
        return;
    }
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        path_lose(path);
        nexus_luns_changed(path->nexus, path);
    }
    unit->enabled = false;
    unit_invalidate(unit, INVALID_EVERYTHING);
}

/* The gateway and the library cannot hand persistent reservations to each other. */
static void warn_of_reservation_left_behind(const struct unit *unit)
{
    if (unit->mode != MODE_HOSTED && unit->reservations[MODE_HOSTED].type != RESERVATION_NONE) {
        log_warning("library %s: the persistent reservation made in hosted mode is not enforced in "
                    "passthrough mode; have its holder register and reserve again",
                    runtime_name(&unit->runtime));
    } else if (unit->mode == MODE_HOSTED &&
               unit->reservations[MODE_PASSTHROUGH].type != RESERVATION_NONE) {
        log_warning("library %s: it keeps a persistent reservation from passthrough mode, which "
                    "will shut out every host; go back to that mode and have its holder release it",
                    runtime_name(&unit->runtime));
    }
}

/* `cause` names who asked, for the log. */
static void set_mode(struct unit *unit, bool enabled, enum config_mode mode, const char *cause)
{
    bool was_enabled = unit->enabled;
    if (enabled == was_enabled && mode == unit->mode) {
        return;
    }
    disable(unit);
    unit->mode = mode;
    unit->enabled = enabled;
    if (enabled) {
        LIST_EACH (path, &unit->paths, struct path, in_unit) {
            nexus_luns_changed(path->nexus, path);
        }
        /* Nothing has kept the library's unit attentions for hosts across the change. */
        paths_raise(unit, SENSE_NEXUS_LOSS, NULL);
        warn_of_reservation_left_behind(unit);
    }
    log_info("library %s: %s, %s mode, as %s asks", runtime_name(&unit->runtime),
             enabled ? "enabled" : "disabled", config_mode_name(mode), cause);
    if (enabled != was_enabled) {
        unit_exports_changed(unit);
    }
}

/* ---- The back end's events ----------------------------------------------------------------- */

/* When the link goes or comes, the library forgets the gateway, and may itself have changed. */
static void change_link(struct unit *unit, bool up)
{
    dispatch_lose_all(&unit->dispatcher);
    unit->reset = (struct reported_reset){0};
    EACH_LAYER (unit, link_changed) {
        layer->ops->link_changed(layer->self, up);
    }
    unit_invalidate(unit, INVALID_EVERYTHING);
}

static void on_up(void *context, const char *how)
{
    struct unit *unit = context;
    log_info("library %s: link up %s", runtime_name(&unit->runtime), how);
    change_link(unit, true);
    unit_settle(unit);
}

static void on_down(void *context, const char *reason)
{
    struct unit *unit = context;
    log_warning("library %s: link down: %s; hosts are told \"not ready\" until it is back",
                runtime_name(&unit->runtime), reason);
    change_link(unit, false);
    unit_settle(unit);
}

static void on_ready(void *context)
{
    unit_settle(context);
}

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    struct unit *unit = context;
    dispatch_finish(&unit->dispatcher, tag, result);
    unit_settle(unit);
}

static void on_changed(void *context, enum backend_change change, uint8_t page)
{
    struct unit *unit = context;
    if (change == CHANGED_MODE_PAGE) {
        page_cache_drop_mode_page(identity_pages(unit->identity), page);
        announce(unit, INVALID_MODE_PAGES);
    } else if (change == CHANGED_VPD_PAGE) {
        page_cache_drop_vpd_page(identity_pages(unit->identity), page);
        announce(unit, INVALID_INQUIRY_DATA);
    } else {
        unit_invalidate(unit, change == CHANGED_READINESS ? INVALID_MEDIA : INVALID_INQUIRY_DATA);
    }
    /* Settle later: the rest of this notice, which may hold a unit attention, is still to come. */
    timer_start(&unit->notice_delay, &unit->runtime, MILLISECOND);
}

static void on_attention(void *context, enum scsi_sense sense)
{
    struct unit *unit = context;
    unit_invalidate(unit, invalidated_by(sense));
    paths_pass_on(unit, sense);
    unit_settle(unit);
}

static void on_chose(void *context, const struct backend_choice *choice)
{
    struct unit *unit = context;
    unit->forbids_cache = choice->forbids_cache;
    set_mode(unit, choice->enabled, choice->mode, "the library");
    /* A library chooses once it has learned who we are, and only then lists us among its drives. */
    announce(unit, INVALID_INQUIRY_DATA);
    unit_settle(unit);
}

static void on_nexus_lost(void *context, uint8_t nexus)
{
    struct unit *unit = context;
    EACH_LAYER (unit, nexus_lost) {
        layer->ops->nexus_lost(layer->self, nexus);
    }
    unit_settle(unit);
}

static void connect_backend(struct unit *unit)
{
    static const struct backend_events events = {
        .up = on_up,
        .down = on_down,
        .ready = on_ready,
        .done = on_done,
        .nexus_lost = on_nexus_lost,
        .changed = on_changed,
        .attention = on_attention,
        .chose = on_chose,
    };
    const struct owner *owner = unit->runtime.owner;
    unit->forbids_cache = false;
    unit->dispatcher.backend = owner->services->connect(owner->context, unit->runtime.settings);
    backend_set_events(unit->dispatcher.backend, &events, unit);
}

static void disconnect_backend(struct unit *unit)
{
    const struct owner *owner = unit->runtime.owner;
    backend_set_events(unit->dispatcher.backend, NULL, NULL);
    change_link(unit, false);
    owner->services->disconnect(owner->context, unit->dispatcher.backend);
}

/* ---- Its life ------------------------------------------------------------------------------ */

void *unit_add_layer(struct unit *unit, const struct layer_ops *ops, size_t size)
{
    if (unit->layer_count == LAYER_LIMIT) {
        abort();
    }
    void *self = alloc_zeroed(1, size);
    unit->layers[unit->layer_count++] = (struct layer){ops, self};
    return self;
}

void unit_init(struct unit *unit, struct owner *owner, const struct unit_type *type,
               const struct config_library *settings)
{
    static const struct dispatch_events events = {on_prepare, on_is_ready, on_admit, on_answered};
    *unit = (struct unit){.runtime = {.owner = owner, .type = type, .settings = settings},
                          .mode = settings->mode,
                          .enabled = settings->enabled};
    list_init(&unit->runtime.timers);
    list_init(&unit->runtime.files);
    list_init(&unit->paths);
    list_init(&unit->parked);
    dispatch_init(&unit->dispatcher, &unit->runtime, &events, unit);
    host_memory_init(&unit->memory, &unit->runtime);
    unit->health = health_new(unit);
    unit->discovery = discovery_new(unit);
    unit->identity = identity_new(unit);
}

static void configure_layers(struct unit *unit, const struct config_library *old)
{
    EACH_LAYER (unit, configure) {
        layer->ops->configure(layer->self, old);
    }
    host_memory_load(&unit->memory, identity_is_known(unit->identity));
}

void unit_start(struct unit *unit)
{
    connect_backend(unit);
    configure_layers(unit, NULL);
}

void unit_reconfigure(struct unit *unit, const struct config_library *settings)
{
    const struct config_library *old = unit->runtime.settings;
    unit->runtime.settings = settings;
    if (!config_same_link(old, settings)) {
        log_info("library %s: its link settings changed, so the link starts again", settings->name);
        disconnect_backend(unit);
        connect_backend(unit);
    }
    backend_configure(unit->dispatcher.backend, settings);
    saved_files_hasten(&unit->runtime);
    configure_layers(unit, old);
    set_mode(unit, settings->enabled, settings->mode, "the configuration");
}

void unit_end(struct unit *unit)
{
    disable(unit);
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        path_free(path);
    }
    disconnect_backend(unit);
    for (size_t i = 0; i < unit->layer_count; i++) {
        if (unit->layers[i].ops->clear) {
            unit->layers[i].ops->clear(unit->layers[i].self);
        }
        free(unit->layers[i].self);
    }
    reservations_free(&unit->reservations[MODE_HOSTED]);
    reservations_free(&unit->reservations[MODE_PASSTHROUGH]);
    host_memory_free(&unit->memory);
}

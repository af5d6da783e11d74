#include "bridge/bridge.h"

#include "base/alloc.h"
#include "base/log.h"
#include "bridge/hosts/command.h"
#include "bridge/hosts/nexus.h"
#include "bridge/hosts/path.h"

#include <stdlib.h>

/* Loops with `mode` at each mode whose table has that entry. */
#define EACH_MODE(bridge, entry)                                                                   \
    for (struct mode **at = (bridge)->modes, *mode = NULL;                                         \
         at < (bridge)->modes + ARRAY_LENGTH((bridge)->modes) && (mode = *at); at++)               \
        if (mode->table->entry)

void bridge_settle(struct bridge *bridge)
{
    struct unit *unit = &bridge->unit;
    size_t tasks = 0;
    do {
        tasks = unit->task_count;
        host_memory_settle(&unit->memory);
        if (unit->enabled) {
            survey_settle(&bridge->library);
        }
        EACH_MODE (bridge, settle) {
            mode->table->settle(mode);
        }
        commands_resume(unit);
        dispatch_send(&bridge->dispatcher);
    } while (dispatch_watch(&bridge->dispatcher) || unit->task_count != tasks);
}

/* ---- The parts' events --------------------------------------------------------------------- */

static void on_change(void *context)
{
    bridge_settle(context);
}

static void on_task_ended(void *context, const struct task *task,
                          const struct nexus_completion *completion)
{
    struct bridge *bridge = context;
    report_task(&bridge->report, task, completion);
}

static void on_doubted(void *context, unsigned doubts)
{
    struct bridge *bridge = context;
    EACH_MODE (bridge, doubted) {
        mode->table->doubted(mode, doubts);
    }
    if (doubts & DOUBT_ELEMENTS) {
        picture_doubt(&bridge->report.picture);
    }
}

static void on_replaced(void *context)
{
    struct bridge *bridge = context;
    paths_pass_on(&bridge->unit, SENSE_POWER_ON_OR_RESET);
    paths_pass_on(&bridge->unit, SENSE_INQUIRY_DATA_CHANGED);
}

static void on_exports_changed(void *context)
{
    const struct owner *owner = ((struct bridge *)context)->site.owner;
    if (owner->services->exports_changed) {
        owner->services->exports_changed(owner->context);
    }
}

static bool on_is_ready(void *context, const struct request *request)
{
    struct bridge *bridge = context;
    bool ready = !request_is_motion(request) ||
                 survey_clears_motion(&bridge->library, task_of(request)->serial);
    EACH_MODE (bridge, is_ready) {
        ready = ready && mode->table->is_ready(mode, request);
    }
    return ready;
}

static bool on_sending(void *context, struct request *request)
{
    struct bridge *bridge = context;
    struct task *task = task_of(request);
    if (task && !command_admit(task)) {
        return false;
    }
    bridge->report.forwarded += task != NULL;
    library_sending(&bridge->library, request);
    EACH_MODE (bridge, sending) {
        mode->table->sending(mode, request);
    }
    return true;
}

static bool on_answered(void *context, const struct request *request,
                        const struct backend_result *result)
{
    struct bridge *bridge = context;
    report_answer(&bridge->report, site_now(&bridge->site), request, result);
    library_answered(&bridge->library, request, result);
    bool turned_away = false;
    EACH_MODE (bridge, answered) {
        turned_away |= mode->table->answered(mode, request, result);
    }
    return turned_away;
}

void bridge_saved(struct bridge *bridge, uint64_t ticket, const char *failure)
{
    for (enum saved_kind kind = 0; kind < SAVED_KIND_COUNT; kind++) {
        if (bridge->files[kind].ticket != ticket) {
            continue;
        }
        saved_file_finish(&bridge->files[kind], failure);
        if (kind == SAVED_RESERVATIONS) {
            reserve_saved(&bridge->hosted.reserve, !failure);
        }
        bridge_settle(bridge);
    }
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
    library_doubt(unit->library, DOUBT_EVERYTHING);
}

/* Neither keeper of persistent reservations can hand them to the other. */
static void warn_of_reservation_left_behind(const struct bridge *bridge, enum config_mode mode)
{
    if (mode != MODE_HOSTED && bridge->hosted.mode.reservations.type != RESERVATION_NONE) {
        log_warning("library %s: the persistent reservation made in hosted mode is not enforced in "
                    "passthrough mode; have its holder register and reserve again",
                    site_name(&bridge->site));
    } else if (mode == MODE_HOSTED &&
               bridge->passthrough.mode.reservations.type != RESERVATION_NONE) {
        log_warning("library %s: it keeps a persistent reservation from passthrough mode, which "
                    "will shut out every host; go back to that mode and have its holder release it",
                    site_name(&bridge->site));
    }
}

/* `cause` names who asked, for the log. */
static void set_mode(struct bridge *bridge, bool enabled, enum config_mode mode, const char *cause)
{
    struct unit *unit = &bridge->unit;
    bool was_enabled = unit->enabled;
    if (enabled == was_enabled && bridge->modes[mode] == unit->mode) {
        return;
    }
    disable(unit);
    unit->mode = bridge->modes[mode];
    unit->enabled = enabled;
    if (enabled) {
        LIST_EACH (path, &unit->paths, struct path, in_unit) {
            nexus_luns_changed(path->nexus, path);
        }
        /* Nothing has kept the library's unit attentions for hosts across the change. */
        paths_raise(unit, SENSE_NEXUS_LOSS, NULL);
        warn_of_reservation_left_behind(bridge, mode);
    }
    log_info("library %s: %s, %s mode, as %s asks", site_name(&bridge->site),
             enabled ? "enabled" : "disabled", config_mode_name(mode), cause);
    if (enabled != was_enabled) {
        on_exports_changed(bridge);
    }
}

/* ---- The back end's events ----------------------------------------------------------------- */

/* Nothing that the library knew of us, or we of it, outlives a login. */
static void change_link(struct bridge *bridge, bool up)
{
    dispatch_lose_all(&bridge->dispatcher);
    EACH_MODE (bridge, link_changed) {
        mode->table->link_changed(mode, up);
    }
    library_doubt(&bridge->library, DOUBT_EVERYTHING);
}

static void on_up(void *context, const char *how)
{
    struct bridge *bridge = context;
    log_info("library %s: link up %s", site_name(&bridge->site), how);
    bridge->library.may_be_replaced = true;
    change_link(bridge, true);
    bridge_settle(bridge);
}

static void on_down(void *context, const char *reason)
{
    struct bridge *bridge = context;
    log_warning("library %s: link down: %s; hosts are told \"not ready\" until it is back",
                site_name(&bridge->site), reason);
    change_link(bridge, false);
    bridge_settle(bridge);
}

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    struct bridge *bridge = context;
    dispatch_finish(&bridge->dispatcher, tag, result);
    bridge_settle(bridge);
}

static void on_changed(void *context, enum backend_change change, uint8_t page)
{
    struct bridge *bridge = context;
    library_notice(&bridge->library, change, page);
    /* Nothing may be sent until the rest of the notice is in, which may hold a unit attention. */
    site_is_due(&bridge->site, site_now(&bridge->site) + MILLISECOND);
}

static void on_attention(void *context, enum scsi_sense sense)
{
    struct bridge *bridge = context;
    library_notice_attention(&bridge->library, sense);
    paths_pass_on(&bridge->unit, sense);
    bridge_settle(bridge);
}

static void on_chose(void *context, const struct backend_choice *choice)
{
    struct bridge *bridge = context;
    bridge->library.forbids_cache = choice->forbids_cache;
    set_mode(bridge, choice->enabled, choice->mode, "the library");
    /* A library chooses once it has learned who we are, and only then lists us among its drives. */
    survey_restart(&bridge->library, DOUBT_MODE_PAGES);
    bridge_settle(bridge);
}

static void on_nexus_lost(void *context, uint8_t nexus)
{
    struct bridge *bridge = context;
    EACH_MODE (bridge, nexus_lost) {
        mode->table->nexus_lost(mode, nexus);
    }
    bridge_settle(bridge);
}

static void connect_backend(struct bridge *bridge)
{
    static const struct backend_events events = {
        .up = on_up,
        .down = on_down,
        .ready = on_change,
        .done = on_done,
        .nexus_lost = on_nexus_lost,
        .changed = on_changed,
        .attention = on_attention,
        .chose = on_chose,
    };
    const struct owner *owner = bridge->site.owner;
    bridge->library.forbids_cache = false;
    bridge->dispatcher.backend = owner->services->connect(owner->context, bridge->site.settings);
    backend_set_events(bridge->dispatcher.backend, &events, bridge);
}

static void disconnect_backend(struct bridge *bridge)
{
    const struct owner *owner = bridge->site.owner;
    backend_set_events(bridge->dispatcher.backend, NULL, NULL);
    change_link(bridge, false);
    owner->services->disconnect(owner->context, bridge->dispatcher.backend);
}

/* ---- Its life ------------------------------------------------------------------------------ */

/* Also at each reload, which is how an admin says that a damaged file has been dealt with. */
static void load_state(struct bridge *bridge)
{
    reserve_load(&bridge->hosted.reserve);
    identity_load(&bridge->library);
    robot_load(&bridge->hosted.robot);
    host_memory_load(&bridge->unit.memory, bridge->library.name[0] != '\0');
}

struct bridge *bridge_new(struct hosts *hosts, const struct config_library *settings)
{
    static const struct dispatch_events dispatch_events = {on_is_ready, on_sending, on_answered};
    static const struct library_events library_events = {on_doubted, on_replaced,
                                                         on_exports_changed};
    static const struct unit_events unit_events = {on_change, on_task_ended};
    struct bridge *bridge = alloc_zeroed(1, sizeof *bridge);
    bridge->site = (struct site){hosts->owner, settings};
    for (enum saved_kind kind = 0; kind < SAVED_KIND_COUNT; kind++) {
        bridge->files[kind] = (struct saved_file){.site = &bridge->site, .kind = kind};
    }
    dispatch_init(&bridge->dispatcher, &bridge->site, &dispatch_events, bridge);
    bridge->library = (struct library){.dispatcher = &bridge->dispatcher,
                                       .file = &bridge->files[SAVED_IDENTITY],
                                       .events = &library_events,
                                       .bay_found = -1,
                                       .context = bridge};
    page_cache_init(&bridge->library.pages);
    bridge->modes[MODE_HOSTED] = &bridge->hosted.mode;
    bridge->modes[MODE_PASSTHROUGH] = &bridge->passthrough.mode;
    bridge->unit = (struct unit){.site = &bridge->site,
                                 .dispatcher = &bridge->dispatcher,
                                 .library = &bridge->library,
                                 .events = &unit_events,
                                 .context = bridge,
                                 .mode = bridge->modes[settings->mode],
                                 .enabled = settings->enabled};
    list_init(&bridge->unit.paths);
    list_init(&bridge->unit.parked);
    host_memory_init(&bridge->unit.memory, &bridge->files[SAVED_HOSTS]);
    list_append(&hosts->units, &bridge->unit.node);
    hosted_init(&bridge->hosted, &bridge->unit, bridge->files);
    passthrough_init(&bridge->passthrough, &bridge->unit);
    load_state(bridge);
    robot_link_lost(&bridge->hosted.robot);
    connect_backend(bridge);
    drives_configure(&bridge->library);
    return bridge;
}

void bridge_reconfigure(struct bridge *bridge, const struct config_library *settings)
{
    const struct config_library *old = bridge->site.settings;
    bridge->site.settings = settings;
    if (!config_same_link(old, settings)) {
        log_info("library %s: its link settings changed, so the link starts again", settings->name);
        disconnect_backend(bridge);
        connect_backend(bridge);
    }
    if (old->inventory_cache != settings->inventory_cache) {
        inventory_reconsider(&bridge->hosted.inventory);
    }
    if (old->bay != settings->bay ||
        config_exports_drives(old) != config_exports_drives(settings)) {
        survey_restart(&bridge->library, DOUBT_MODE_PAGES);
    }
    load_state(bridge);
    backend_configure(bridge->dispatcher.backend, settings);
    drives_configure(&bridge->library);
    set_mode(bridge, settings->enabled, settings->mode, "the configuration");
}

void bridge_free(struct bridge *bridge)
{
    disable(&bridge->unit);
    LIST_EACH (path, &bridge->unit.paths, struct path, in_unit) {
        path_free(path);
    }
    disconnect_backend(bridge);
    reservations_free(&bridge->hosted.mode.reservations);
    reservations_free(&bridge->passthrough.mode.reservations);
    host_memory_free(&bridge->unit.memory);
    buffer_free(&bridge->library.drives.report);
    page_cache_free(&bridge->library.pages);
    picture_clear(&bridge->report.picture);
    list_remove(&bridge->unit.node);
    free(bridge);
}

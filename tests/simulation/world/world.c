#include "tests/simulation/world/world.h"

#include "adt/protocol.h"
#include "backends/adt/backend.h"
#include "simulator/changer/operator.h"

#include <stdio.h>
#include <stdlib.h>

#define LIBRARY_NAME "main"
#define TARGET "iqn.2026-12.local.adtgw:main"
#define INITIATOR "iqn.2026-12.test:"
#define WWPN "2100001b32a90001"

enum {
    DRIVES = 2,
    MAIL_SLOTS = 2,
    STEPS_AT_ONE_TIME = 100000,
};

static const struct {
    const char *initiator;
    uint8_t session; /* the ISID's last byte; 0 on Fibre Channel */
    const char *port_name;
} hosts[HOST_COUNT] = {
    {INITIATOR "a", 1, INITIATOR "a,i,0x800000000001"},
    {INITIATOR "a", 2, INITIATOR "a,i,0x800000000002"},
    {INITIATOR "b", 1, INITIATOR "b,i,0x800000000001"},
    {WWPN, 0, WWPN},
    {INITIATOR "viewer", 1, INITIATOR "viewer,i,0x800000000001"},
};

static uint64_t tell_time(void *context)
{
    const struct world *world = context;
    return world->now;
}

/* world_step() reads the gateway's deadline each time. */
static void ignore_wake(void *context)
{
    (void)context;
}

static struct backend *connect_port(void *context, const struct config_library *library)
{
    struct world *world = context;
    struct adt_parameters offer = {library->max_baud, library->max_payload, library->ack_offset};
    return adt_backend_new(line_attach(&world->line, ADT_ROLE_GATEWAY, offer, world->now), library);
}

static void disconnect_port(void *context, struct backend *backend)
{
    struct world *world = context;
    backend_free(backend);
    line_detach(&world->line, ADT_ROLE_GATEWAY);
}

static enum file_outcome load(void *context, const char *library, enum saved_kind kind,
                              struct buffer *content, struct error *error)
{
    (void)library;
    (void)error;
    const struct world *world = context;
    return disk_read(&world->disk, kind, content);
}

static void save(void *context, const char *library, enum saved_kind kind, const uint8_t *data,
                 size_t length, uint64_t ticket)
{
    (void)library;
    struct world *world = context;
    if (world->gateway) {
        disk_write(&world->disk, kind, data, length, ticket, world->now);
    }
}

void world_init(struct world *world, uint64_t seed)
{
    *world = (struct world){
        .now = SECOND,
        .random = {seed},
        .settings = {.mode = MODE_HOSTED,
                     .enabled = true,
                     .offer = {ADT_TUNED_BAUD, ADT_TUNED_PAYLOAD, ADT_LARGEST_ACK_OFFSET},
                     .patience_seconds = 30,
                     .lag_seconds = 60,
                     .command_seconds = 120,
                     .motion_seconds = 1800,
                     .inventory_seconds = 3600},
        .library_dialect = ADT_DIALECT_2003,
        .library_options = {.move_time = SECOND, .now = tell_time, .context = world},
    };
    world->random.state = random_next(&world->random);
    line_init(&world->line, &world->random);
    disk_init(&world->disk, &world->random);
}

void world_stock(struct world *world, uint16_t slots)
{
    world->inventory = inventory_new(layout_of(slots, DRIVES, MAIL_SLOTS));
    inventory_stock(&world->inventory, (uint16_t)(slots * 3 / 4));
}

void world_free(struct world *world)
{
    if (world->gateway) {
        world_kill_gateway(world);
    }
    if (world->changer) {
        world_cut_library_power(world);
    }
    inventory_free(&world->inventory);
    disk_free(&world->disk);
    line_free(&world->line);
}

static const char *yes_or_no(bool value)
{
    return value ? "yes" : "no";
}

void world_reload(struct world *world)
{
    const struct settings *settings = &world->settings;
    struct buffer text = {0};
    buffer_format(&text,
                  "[library " LIBRARY_NAME "]\nport = /dev/ttyS0\ntarget = " TARGET "\n"
                  "frontend = %s\nmode = %s\nenabled = %s\nmode_locked = %s\n"
                  "inventory_cache = %s\nmax_baud = %u\nmax_payload = %u\nack_offset = %u\n"
                  "command_timeout = %us\nmotion_timeout = %us\ninventory_timeout = %us\n"
                  "verify_moves = %s\nlink_patience = %u\nstatus_lag = %u\ndialect = %s\n"
                  "[host servers]\ninitiator = " INITIATOR "a, " INITIATOR "b, " WWPN "\n"
                  "[host viewer]\ninitiator = " INITIATOR "viewer\naccess = read-only\n",
                  settings->lio ? "lio" : "builtin", config_mode_name(settings->mode),
                  yes_or_no(settings->enabled), yes_or_no(settings->mode_locked),
                  yes_or_no(settings->inventory_cache), settings->offer.baud,
                  settings->offer.payload_limit, settings->offer.ack_offset,
                  settings->command_seconds, settings->motion_seconds, settings->inventory_seconds,
                  settings->unchecked_moves ? "no" : "auto", settings->patience_seconds,
                  settings->lag_seconds, adt_dialect_name(settings->dialect));
    struct error error;
    struct config *config = config_parse("simulation.conf", text.data, text.length, &error);
    buffer_free(&text);
    if (!config) {
        fprintf(stderr, "%s\n", error.text);
        abort();
    }
    gateway_configure(world->gateway, config);
    config_free(world->config);
    world->config = config;
}

void world_start_gateway(struct world *world)
{
    static const struct gateway_services services = {
        .now = tell_time,
        .wake = ignore_wake,
        .connect = connect_port,
        .disconnect = disconnect_port,
        .load = load,
        .save = save,
    };
    world->gateway = gateway_new(&services, world);
    world_reload(world);
}

void world_kill_gateway(struct world *world)
{
    /* What it writes or queues while it is being freed goes nowhere. */
    struct gateway *gateway = world->gateway;
    world->gateway = NULL;
    disk_crash(&world->disk);
    for (size_t host = 0; host < HOST_COUNT; host++) {
        if (world->nexuses[host]) {
            world_log_out(world, host, false);
        }
    }
    gateway_free(gateway);
    config_free(world->config);
    world->config = NULL;
}

void world_start_library(struct world *world)
{
    struct adt_port *port =
        line_attach(&world->line, ADT_ROLE_LIBRARY, world->library_offer, world->now);
    adt_port_set_dialect(port, world->library_dialect);
    world->changer = changer_new(port, &world->inventory, &world->library_options);
    changer_raise_attention(world->changer, SENSE_POWER_ON_OR_RESET);
}

void world_cut_library_power(struct world *world)
{
    changer_free(world->changer);
    world->changer = NULL;
    line_detach(&world->line, ADT_ROLE_LIBRARY);
}

void world_log_in(struct world *world, size_t host, const struct nexus_events *events,
                  void *context)
{
    const uint8_t isid[] = {0x80, 0, 0, 0, 0, hosts[host].session};
    bool iscsi = hosts[host].session != 0;
    struct nexus_origin origin = {
        .protocol = iscsi ? PROTOCOL_ISCSI : PROTOCOL_FIBRE_CHANNEL,
        .initiator = hosts[host].initiator,
        .target = TARGET,
        .isid = iscsi ? isid : NULL,
        .library = world->settings.lio ? LIBRARY_NAME : NULL,
    };
    world->nexuses[host] = nexus_open(world->gateway, &origin, events, context);
}

void world_log_out(struct world *world, size_t host, bool clean)
{
    struct nexus *nexus = world->nexuses[host];
    world->nexuses[host] = NULL;
    (clean ? nexus_log_out : nexus_close)(nexus);
}

const char *world_port_name(size_t host)
{
    return hosts[host].port_name;
}

bool world_link_is_up(const struct world *world)
{
    const struct adt_port *port = world->line.ends[ADT_ROLE_GATEWAY].port;
    return port && adt_port_is_up(port);
}

bool world_step(struct world *world, uint64_t until)
{
    uint64_t line = line_pump(&world->line, world->now);
    uint64_t disk = disk_deadline(&world->disk);
    uint64_t gateway = world->gateway ? gateway_deadline(world->gateway) : TIME_NEVER;
    uint64_t library = world->changer ? changer_deadline(world->changer) : TIME_NEVER;
    uint64_t due = MIN(MIN(line, disk), MIN(gateway, library));
    world->now = MAX(world->now, MIN(due, until));
    if (due > until) {
        return false;
    }
    if (due == gateway) {
        gateway_tick(world->gateway);
    } else if (due == library) {
        changer_tick(world->changer);
    } else if (due == disk) {
        disk_finish_write(&world->disk, world->gateway);
    } else {
        line_tick(&world->line, world->now);
    }
    return true;
}

void world_run_for(struct world *world, uint64_t duration)
{
    uint64_t until = world->now + duration;
    uint32_t steps = 0;
    for (uint64_t before = world->now; !world->spinning && world_step(world, until);) {
        steps = world->now == before ? steps + 1 : 0;
        before = world->now;
        world->spinning = steps == STEPS_AT_ONE_TIME;
    }
}

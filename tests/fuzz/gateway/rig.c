#include "tests/fuzz/gateway/rig.h"

#include "base/log.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    SLOTS = 8,
    TIME_LIMIT_SECONDS = 10,
};

void rig_require(bool holds, const char *condition)
{
    if (!holds) {
        fprintf(stderr, "required: %s\n", condition);
        abort();
    }
}

void rig_init(struct rig *rig)
{
    log_set_level(LOG_LEVEL_SILENT);
    struct world *world = &rig->world;
    rig->command_count = 0;
    world_init(world, 1);
    world_stock(world, SLOTS);
    world->line.tcp = true;
    world->settings.command_seconds = TIME_LIMIT_SECONDS;
    world->settings.motion_seconds = TIME_LIMIT_SECONDS;
    world->settings.inventory_seconds = TIME_LIMIT_SECONDS;
}

void rig_finish(struct rig *rig)
{
    world_run_for(&rig->world, TIME_LIMIT_SECONDS * SECOND);
    REQUIRE(!rig->world.spinning);
    for (size_t i = 0; i < rig->command_count; i++) {
        REQUIRE(!rig->commands[i].open);
    }
    rig_check_reports(rig);
    world_free(&rig->world);
}

static void on_aborted(void *context, void *tag)
{
    (void)context;
    struct rig_command *command = tag;
    REQUIRE(command->open);
    command->open = false;
}

static void on_completed(void *context, void *tag, const struct nexus_completion *completion)
{
    struct rig_command *command = tag;
    on_aborted(context, tag);
    REQUIRE(completion->data_in_length <= command->buffer_size);
    REQUIRE(completion->sense_length <= SCSI_SENSE_LIMIT);
    command->status = completion->status;
    command->sense = sense_parse(completion->sense, completion->sense_length);

    /* So that the sanitizer sees every byte read. */
    struct buffer copy = {0};
    buffer_append(&copy, completion->data_in, completion->data_in_length);
    buffer_append(&copy, completion->sense, completion->sense_length);
    buffer_free(&copy);
}

static void on_function_done(void *context, void *tag, enum scsi_tmf_response response)
{
    (void)context;
    (void)tag;
    REQUIRE(response <= TMF_NO_SUCH_LUN);
}

struct nexus *rig_session(struct rig *rig, size_t host)
{
    static const struct nexus_events events = {on_completed, on_aborted, on_function_done};
    if (!rig->world.nexuses[host]) {
        world_log_in(&rig->world, host, &events, rig);
    }
    return rig->world.nexuses[host];
}

void rig_log_out(struct rig *rig, size_t host)
{
    for (size_t i = 0; i < rig->command_count; i++) {
        rig->commands[i].open &= rig->commands[i].host != host;
    }
    if (rig->world.nexuses[host]) {
        world_log_out(&rig->world, host, false);
    }
}

struct rig_command *rig_submit(struct rig *rig, size_t host, struct nexus_command command)
{
    if (rig->command_count == RIG_COMMAND_LIMIT) {
        return NULL;
    }
    struct rig_command *record = &rig->commands[rig->command_count++];
    *record = (struct rig_command){.host = host, .open = true, .buffer_size = command.data_in_size};
    command.tag = record;
    nexus_submit(rig_session(rig, host), &command);
    return record;
}

static void require_printable(json_t *value)
{
    REQUIRE(value);
    const char *key = NULL;
    json_t *member = NULL;
    size_t index = 0;
    json_t *pending = json_pack("[O]", value);
    for (size_t next = 0; (value = json_array_get(pending, next)); next++) {
        json_object_foreach (value, key, member) {
            json_array_append(pending, member);
        }
        json_array_foreach (value, index, member) {
            json_array_append(pending, member);
        }
        const char *text = json_string_value(value);
        for (size_t i = 0; i < json_string_length(value); i++) {
            REQUIRE(text[i] >= ' ' && text[i] <= '~');
        }
    }
    json_decref(pending);
}

size_t rig_check_reports(const struct rig *rig)
{
    const struct bridge *bridge =
        gateway_find(rig->world.gateway, rig->world.config->libraries->name);
    json_t *status = bridge_status(bridge);
    json_t *elements = bridge_elements(bridge);
    require_printable(status);
    require_printable(elements);
    const json_t *listed = json_object_get(status, "problems");
    size_t problems = 0;
    for (size_t i = 0; i < json_array_size(listed); i++) {
        problems += strstr(json_string_value(json_array_get(listed, i)), "is damaged") != NULL;
    }
    json_decref(status);
    json_decref(elements);
    return problems;
}

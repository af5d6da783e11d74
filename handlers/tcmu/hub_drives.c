/* Tape drives. The daemon only passes on what each robot says of them, and keeps what `adtgw lio`
 * has made of that for the status. */
#include "bridge/gateway.h"
#include "handlers/tcmu/hub_internal.h"

#include <string.h>

static void add_report(struct buffer *out, uint8_t library, const struct robot_drives *drives)
{
    static const enum robot_answer answers[] = {[DRIVES_UNREAD] = ROBOT_NOT_ASKED,
                                                [DRIVES_REFUSED] = ROBOT_REFUSED,
                                                [DRIVES_KNOWN] = ROBOT_REPORTED};
    handler_encode(out, &(struct handler_message){
                            .type = HANDLER_REPORT,
                            .library = library,
                            .answer = answers[drives->state],
                            .bay = drives->bay < 0 ? HANDLER_NO_BAY : (uint32_t)drives->bay,
                            .data = drives->report.data,
                            .length = drives->report.length,
                        });
}

bool hub_collect_reports(struct hub *hub)
{
    struct buffer reports = {0};
    for (size_t i = 0; i < hub->config->library_count; i++) {
        const struct config_library *library = &hub->config->libraries[i];
        if (config_exports_drives(library)) {
            add_report(&reports, (uint8_t)i,
                       bridge_drives(gateway_find(hub->gateway, library->name)));
        }
    }
    bool changed =
        reports.length != hub->reports.length ||
        (reports.length > 0 && memcmp(reports.data, hub->reports.data, reports.length) != 0);
    buffer_free(&hub->reports);
    hub->reports = reports;
    return changed;
}

bool hub_take_drives(struct hub *hub, const struct handler_message *message)
{
    json_t *word = json_loadb(message->data, message->length, 0, NULL);
    const char *library = json_string_value(json_object_get(word, "library"));
    json_t *drives = json_object_get(word, "drives");
    bool good = library && json_is_array(drives);
    if (good && config_find_library(hub->config, library)) {
        json_object_set(hub->drives, library, drives);
    }
    json_decref(word);
    return good;
}

void hub_forget_old_drives(struct hub *hub)
{
    const char *name;
    json_t *drives;
    void *next;
    json_object_foreach_safe(hub->drives, next, name, drives)
    {
        const struct config_library *library = config_find_library(hub->config, name);
        if (!library || !config_exports_drives(library)) {
            json_object_del(hub->drives, name);
        }
    }
}

json_t *hub_drives(const struct hub *hub, const char *name)
{
    const struct config_library *library = config_find_library(hub->config, name);
    if (!library || !config_exports_drives(library)) {
        return json_array();
    }
    const json_t *drives = json_object_get(hub->drives, name);
    return drives ? json_deep_copy(drives)
                  : json_pack("[{s:n, s:n, s:n, s:n, s:n, s:n, s:b, s:s}]", "element", "index",
                              "serial", "device", "stable_name", "lun", "exported", false, "reason",
                              "`adtgw lio` has yet to report on the drives; if this lasts, see "
                              "`systemctl status adtgw-lio`");
}

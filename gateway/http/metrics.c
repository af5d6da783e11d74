/* The daemon's status in the text format of Prometheus. docs/monitoring.md lists the metrics. */
#include "gateway/http/routes.h"

#include <stdbool.h>
#include <string.h>

/* One series for each library. Rows of one family follow each other, and the first has the help. A
 * name that ends in _total is a counter's, and any other a gauge's. */
static const struct metric {
    const char *name;
    const char *field; /* in the library's status; a list gives its length, an object or a text 1 */
    const char *help;
    const char *label;
} metrics[] = {
    {"library_enabled", "enabled", "Whether hosts see the library.", NULL},
    {"library_problems", "problems", "Problems that adtgw status lists for the library.", NULL},
    {"link_up", "link.up", "Whether the library can be reached.", NULL},
    {"link_stepped_down", "link.stepped_down", "Whether the link runs below its best.", NULL},
    {"link_baud", "link.baud", "The baud rate of the link.", NULL},
    {"link_sent_frames_total", "link.counters.frames_sent", "Frames sent.", NULL},
    {"link_received_frames_total", "link.counters.frames_received", "Frames received.", NULL},
    {"link_sent_bytes_total", "link.counters.bytes_sent", "Bytes sent.", NULL},
    {"link_received_bytes_total", "link.counters.bytes_received", "Bytes received.", NULL},
    {"link_bad_frames_total", "link.counters.bad_frames",
     "Frames dropped for their checksum or framing.", NULL},
    {"link_sent_naks_total", "link.counters.naks_sent", "Frames that the gateway refused.", NULL},
    {"link_received_naks_total", "link.counters.naks_received", "Frames that the library refused.",
     NULL},
    {"link_recoveries_total", "link.counters.recoveries", "Error recoveries on the link.", NULL},
    {"link_logins_total", "link.counters.logins", "Times that the link came up.", NULL},
    {"nexuses", "nexuses", "Connections from hosts to the library.", NULL},
    {"reserved", "reservation", "Whether a host holds a reservation.", NULL},
    {"registrations", "registrations", "Persistent reservation keys.", NULL},
    {"commands_in_flight", "in_flight", "Commands that are queued or sent.", NULL},
    {"commands_total", "commands.total", "Commands from hosts.", NULL},
    {"commands_forwarded_total", "commands.forwarded", "Commands sent to the library.", NULL},
    {"commands_failed_total", "commands.failed", "Commands that ended with an error.", NULL},
    {"commands_aborted_total", "commands.aborted", "Commands that were aborted.", NULL},
    {"command_conflicts_total", "commands.conflicts", "Commands refused for a reservation.", NULL},
    {"command_timeouts_total", "commands.timeouts", "Commands that passed their time limit.", NULL},
    {"moves_total", "moves.good", "Moves and exchanges, by how they ended.", "result=\"good\""},
    {"moves_total", "moves.failed", NULL, "result=\"failed\""},
    {"moves_total", "moves.unknown", NULL, "result=\"unknown\""},
    {"cache_hits_total", "cache.hits", "Commands answered from a cache.", "cache=\"pages\""},
    {"cache_hits_total", "inventory_cache.hits", NULL, "cache=\"inventory\""},
    {"cache_misses_total", "cache.misses", "Commands that a cache could not answer.",
     "cache=\"pages\""},
    {"cache_misses_total", "inventory_cache.misses", NULL, "cache=\"inventory\""},
    {"cache_invalidations_total", "cache.invalidations", "Times that cached data was dropped.",
     "cache=\"pages\""},
    {"cache_invalidations_total", "inventory_cache.drops", NULL, "cache=\"inventory\""},
};

/* Follows a path such as "link.up". NULL if it leads nowhere. */
static const json_t *find_field(const json_t *object, const char *path)
{
    for (const char *dot = strchr(path, '.'); dot; dot = strchr(path, '.')) {
        object = json_object_getn(object, path, (size_t)(dot - path));
        path = dot + 1;
    }
    return json_object_get(object, path);
}

static json_int_t value_of(const json_t *field)
{
    if (json_is_array(field)) {
        return (json_int_t)json_array_size(field);
    }
    if (json_is_number(field)) {
        return (json_int_t)json_number_value(field);
    }
    return json_is_true(field) || json_is_object(field) || json_is_string(field);
}

static void write_family(struct buffer *out, const char *name, const char *help)
{
    const char *suffix = strrchr(name, '_');
    bool counter = suffix && strcmp(suffix, "_total") == 0;
    buffer_format(out, "# HELP adtgw_%s %s\n# TYPE adtgw_%s %s\n", name, help, name,
                  counter ? "counter" : "gauge");
}

/* The status has only printable strings, which leaves two characters to escape. */
static void write_label(struct buffer *out, const char *name, const json_t *value)
{
    buffer_format(out, "%s=\"", name);
    for (const char *next = json_string_value(value); next && *next; next++) {
        buffer_format(out, strchr("\\\"", *next) ? "\\%c" : "%c", *next);
    }
    buffer_format(out, "\"");
}

/* Leaves the list of labels open. */
static void begin_series(struct buffer *out, const char *name, const json_t *library)
{
    buffer_format(out, "adtgw_%s{", name);
    write_label(out, "library", json_object_get(library, "name"));
}

/* These are null on other links. Elsewhere null stands for none, and is 0. */
static bool is_a_measure_of_adt(const struct metric *metric)
{
    return strcmp(metric->field, "link.baud") == 0 || strstr(metric->field, "link.counters.");
}

static void write_metric(struct buffer *out, const struct metric *metric, const json_t *libraries)
{
    if (metric->help) {
        write_family(out, metric->name, metric->help);
    }
    size_t index = 0;
    const json_t *library = NULL;
    json_array_foreach (libraries, index, library) {
        const json_t *field = find_field(library, metric->field);
        if (!field || (json_is_null(field) && is_a_measure_of_adt(metric))) {
            continue;
        }
        begin_series(out, metric->name, library);
        if (metric->label) {
            buffer_format(out, ",%s", metric->label);
        }
        buffer_format(out, "} %" JSON_INTEGER_FORMAT "\n", value_of(field));
    }
}

static void write_library_info(struct buffer *out, const json_t *libraries)
{
    static const char *const labels[][2] = {
        {"mode", "mode"},
        {"frontend", "frontend"},
        {"vendor", "identity.vendor"},
        {"product", "identity.product"},
        {"serial", "identity.serial"},
    };
    write_family(out, "library_info", "The library's settings and identity, as labels.");
    size_t index = 0;
    const json_t *library = NULL;
    json_array_foreach (libraries, index, library) {
        begin_series(out, "library_info", library);
        for (size_t i = 0; i < ARRAY_LENGTH(labels); i++) {
            buffer_format(out, ",");
            write_label(out, labels[i][0], find_field(library, labels[i][1]));
        }
        buffer_format(out, "} 1\n");
    }
}

static void write_link_info(struct buffer *out, const json_t *libraries)
{
    write_family(out, "link_info", "The way to the library, and an ADT link's dialect, as labels.");
    size_t index = 0;
    const json_t *library = NULL;
    json_array_foreach (libraries, index, library) {
        begin_series(out, "link_info", library);
        write_label(out, ",kind", find_field(library, "link.kind"));
        write_label(out, ",dialect", find_field(library, "link.dialect"));
        buffer_format(out, "} 1\n");
    }
}

/* Drives are labelled by their position in the list, which a drive keeps even while it is
 * missing. */
static void write_drives(struct buffer *out, const json_t *libraries)
{
    write_family(out, "drive_exported", "Whether hosts can reach a tape drive.");
    for (size_t i = 0; i < json_array_size(libraries); i++) {
        const json_t *library = json_array_get(libraries, i);
        size_t position = 0;
        const json_t *drive = NULL;
        json_array_foreach (json_object_get(library, "drives"), position, drive) {
            begin_series(out, "drive_exported", library);
            buffer_format(out, ",position=\"%zu\"} %d\n", position,
                          json_is_true(json_object_get(drive, "exported")));
        }
    }
}

void metrics_write(struct buffer *out, const json_t *status)
{
    write_family(out, "build_info", "The gateway's version, as a label.");
    buffer_format(out, "adtgw_build_info{version=\"" ADTGW_VERSION "\"} 1\n");
    write_family(out, "uptime_seconds", "Time since the daemon started.");
    buffer_format(out, "adtgw_uptime_seconds %" JSON_INTEGER_FORMAT "\n",
                  value_of(json_object_get(status, "uptime_seconds")));
    write_family(out, "problems", "Problems that adtgw status lists for the daemon itself.");
    buffer_format(out, "adtgw_problems %" JSON_INTEGER_FORMAT "\n",
                  value_of(json_object_get(status, "problems")));
    const json_t *libraries = json_object_get(status, "libraries");
    write_library_info(out, libraries);
    write_link_info(out, libraries);
    write_drives(out, libraries);
    for (size_t i = 0; i < ARRAY_LENGTH(metrics); i++) {
        write_metric(out, &metrics[i], libraries);
    }
}

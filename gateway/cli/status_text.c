#include "gateway/cli/status_text.h"

#include "base/macros.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum {
    MOVES_SHOWN = 5,
    MINUTE = 60,
    HOUR = 60 * MINUTE,
    DAY = 24 * HOUR,
};

/* These give "" and 0 for a field that is null or missing. */
static const char *text(const json_t *object, const char *key)
{
    const char *value = json_string_value(json_object_get(object, key));
    return value ? value : "";
}

static long long number(const json_t *object, const char *key)
{
    return (long long)json_number_value(json_object_get(object, key));
}

static bool is_true(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

/* Starts a line with its label. */
static PRINTF_LIKE(2) void row(const char *label, const char *format, ...)
{
    printf("  %-13s", label);
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
}

static void print_span(long long seconds)
{
    if (seconds >= DAY) {
        printf("%lldd %lldh", seconds / DAY, seconds % DAY / HOUR);
    } else if (seconds >= HOUR) {
        printf("%lldh %lldm", seconds / HOUR, seconds % HOUR / MINUTE);
    } else if (seconds >= MINUTE) {
        printf("%lldm %llds", seconds / MINUTE, seconds % MINUTE);
    } else {
        printf("%llds", seconds);
    }
}

static void print_strings(const json_t *list)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        printf("%s%s", i > 0 ? ", " : "", json_string_value(json_array_get(list, i)));
    }
}

/* One line for each of the first `limit` items, under one label. `empty` may be NULL. */
static void print_list(const char *label, const json_t *list, size_t limit, const char *empty,
                       void (*print_item)(const json_t *item))
{
    if (json_array_size(list) == 0 && empty) {
        row(label, "%s\n", empty);
    }
    for (size_t i = 0; i < MIN(json_array_size(list), limit); i++) {
        row(i == 0 ? label : "", "%s", "");
        print_item(json_array_get(list, i));
        putchar('\n');
    }
}

static void print_string(const json_t *string)
{
    fputs(json_string_value(string), stdout);
}

static void print_who(const json_t *item)
{
    if (text(item, "host")[0]) {
        printf("%s (%s)", text(item, "host"), text(item, "initiator"));
    } else {
        fputs(text(item, "initiator"), stdout);
    }
}

static void print_nexus(const json_t *nexus)
{
    print_who(nexus);
    printf(", %s", text(nexus, "access"));
    if (number(nexus, "bridging_id") > 0) {
        printf(", bridging id %lld", number(nexus, "bridging_id"));
    }
    if (is_true(nexus, "prevents_removal")) {
        fputs(", prevents removal", stdout);
    }
}

static void print_registration(const json_t *registration)
{
    printf("%s, key %s", text(registration, "initiator"), text(registration, "key"));
}

static void print_command(const json_t *command)
{
    printf("%s from %s, %s, ", text(command, "command"), text(command, "initiator"),
           text(command, "state"));
    print_span(number(command, "age_seconds"));
    fputs(" old", stdout);
}

static void print_move(const json_t *move)
{
    print_span(number(move, "age_seconds"));
    printf(" ago: %s%s%lld to %lld by ", text(move, "barcode"), text(move, "barcode")[0] ? " " : "",
           number(move, "source"), number(move, "destination"));
    print_who(move);
    printf(": %s", text(move, "result"));
    if (text(move, "detail")[0]) {
        printf(" (%s)", text(move, "detail"));
    }
}

static void print_link(const json_t *library)
{
    const json_t *link = json_object_get(library, "link");
    if (is_true(link, "up")) {
        row("Link", "up on %s, %lld baud, payload limit %lld, ack offset %lld\n",
            text(library, "port"), number(link, "baud"), number(link, "payload_limit"),
            number(link, "ack_offset"));
    } else {
        row("Link", "DOWN on %s\n", text(library, "port"));
    }
    const json_t *counters = json_object_get(link, "counters");
    row("Frames", "%lld sent, %lld received, %lld bad; recoveries %lld, logins %lld\n",
        number(counters, "frames_sent"), number(counters, "frames_received"),
        number(counters, "bad_frames"), number(counters, "recoveries"), number(counters, "logins"));
}

static void print_reservation(const json_t *library)
{
    const json_t *reservation = json_object_get(library, "reservation");
    if (!json_is_object(reservation)) {
        bool hosted = strcmp(text(library, "mode"), "hosted") == 0;
        row("Reservation", "%s\n", hosted ? "none" : "none seen; the library keeps them");
        return;
    }
    if (strcmp(text(reservation, "kind"), "persistent") == 0) {
        row("Reservation", "persistent, %s, held by ", text(reservation, "type"));
    } else {
        row("Reservation", "RESERVE, held by ");
    }
    print_strings(json_object_get(reservation, "holders"));
    putchar('\n');
}

static void print_counts(const json_t *library)
{
    const json_t *cache = json_object_get(library, "cache");
    row("Page cache", "%lld hits, %lld misses, %lld invalidations\n", number(cache, "hits"),
        number(cache, "misses"), number(cache, "invalidations"));
    const json_t *inventory = json_object_get(library, "inventory_cache");
    if (is_true(inventory, "enabled")) {
        row("Inventory", "cache %s: %lld hits, %lld misses, %lld drops\n", text(inventory, "state"),
            number(inventory, "hits"), number(inventory, "misses"), number(inventory, "drops"));
    }
    const json_t *commands = json_object_get(library, "commands");
    row("Commands",
        "%lld in all, %lld forwarded, %lld failed, %lld conflicts, %lld timed out, "
        "%lld aborted\n",
        number(commands, "total"), number(commands, "forwarded"), number(commands, "failed"),
        number(commands, "conflicts"), number(commands, "timeouts"), number(commands, "aborted"));
    const json_t *moves = json_object_get(library, "moves");
    row("Moves", "%lld good, %lld failed, %lld of unknown outcome\n", number(moves, "good"),
        number(moves, "failed"), number(moves, "unknown"));
}

static void print_library(const json_t *library)
{
    printf("\nLibrary %s: %s, %s\n", text(library, "name"), text(library, "mode"),
           is_true(library, "enabled") ? "enabled" : "DISABLED");
    print_list("PROBLEM", json_object_get(library, "problems"), SIZE_MAX, NULL, print_string);
    const json_t *identity = json_object_get(library, "identity");
    if (json_is_object(identity)) {
        row("Device", "%s %s %s%s%s\n", text(identity, "vendor"), text(identity, "product"),
            text(identity, "revision"), text(identity, "serial")[0] ? ", serial " : "",
            text(identity, "serial"));
    }
    print_link(library);
    row("Export", "LUN %lld of ", number(library, "lun"));
    print_strings(json_object_get(library, "targets"));
    printf(" (%s)\n", text(library, "frontend"));
    print_list("Hosts", json_object_get(library, "nexuses"), SIZE_MAX, "none", print_nexus);
    print_reservation(library);
    print_list("Registered", json_object_get(library, "registrations"), SIZE_MAX, NULL,
               print_registration);
    print_list("In flight", json_object_get(library, "in_flight"), SIZE_MAX, "none", print_command);
    print_counts(library);
    print_list("Last moves", json_object_get(library, "recent_moves"), MOVES_SHOWN, NULL,
               print_move);
}

void status_print(const json_t *status)
{
    printf("adtgw %s, process %lld, running for ", text(status, "version"), number(status, "pid"));
    print_span(number(status, "uptime_seconds"));
    putchar('\n');
    print_list("PROBLEM", json_object_get(status, "problems"), SIZE_MAX, NULL, print_string);
    row("Config", "%s\n", text(status, "config_file"));
    const json_t *listen = json_object_get(status, "listen");
    print_list("iSCSI", json_object_get(listen, "iscsi"), SIZE_MAX, NULL, print_string);
    const char *page = json_string_value(json_array_get(json_object_get(listen, "http"), 0));
    if (page) {
        row("Status page", "http://%s/\n", page);
    }
    const json_t *libraries = json_object_get(status, "libraries");
    for (size_t i = 0; i < json_array_size(libraries); i++) {
        print_library(json_array_get(libraries, i));
    }
}

/* The status of gateway/daemon/instance.h, for people. */
#include "gateway/cli/cli.h"

#include "base/json.h"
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
    if (field_text(item, "host")[0]) {
        printf("%s (%s)", field_text(item, "host"), field_text(item, "initiator"));
    } else {
        fputs(field_text(item, "initiator"), stdout);
    }
}

static void print_nexus(const json_t *nexus)
{
    print_who(nexus);
    printf(", %s", field_text(nexus, "access"));
    if (field_number(nexus, "bridging_id") > 0) {
        printf(", bridging id %lld", field_number(nexus, "bridging_id"));
    }
    if (field_is_true(nexus, "prevents_removal")) {
        fputs(", prevents removal", stdout);
    }
}

static void print_registration(const json_t *registration)
{
    printf("%s, key %s", field_text(registration, "initiator"), field_text(registration, "key"));
}

static void print_command(const json_t *command)
{
    printf("%s from %s, %s, ", field_text(command, "command"), field_text(command, "initiator"),
           field_text(command, "state"));
    print_span(field_number(command, "age_seconds"));
    fputs(" old", stdout);
}

static void print_move(const json_t *move)
{
    print_span(field_number(move, "age_seconds"));
    printf(" ago: %s%s%lld to %lld by ", field_text(move, "barcode"),
           field_text(move, "barcode")[0] ? " " : "", field_number(move, "source"),
           field_number(move, "destination"));
    print_who(move);
    printf(": %s", field_text(move, "result"));
    if (field_text(move, "detail")[0]) {
        printf(" (%s)", field_text(move, "detail"));
    }
}

static void print_drive(const json_t *drive)
{
    if (json_is_integer(json_object_get(drive, "index"))) {
        printf("drive:%lld, ", field_number(drive, "index"));
    }
    if (json_is_integer(json_object_get(drive, "element"))) {
        printf("element %lld, ", field_number(drive, "element"));
    }
    if (field_text(drive, "serial")[0]) {
        printf("serial %s, ", field_text(drive, "serial"));
    }
    if (field_text(drive, "device")[0]) {
        printf("%s, ", field_text(drive, "device"));
    }
    if (field_is_true(drive, "exported")) {
        printf("LUN %lld", field_number(drive, "lun"));
    } else {
        printf("NOT EXPORTED; see the problem above");
    }
}

static void print_adt_link(const json_t *link, const char *port)
{
    if (field_is_true(link, "up")) {
        row("Link", "up on %s, %lld baud, payload limit %lld, ack offset %lld\n", port,
            field_number(link, "baud"), field_number(link, "payload_limit"),
            field_number(link, "ack_offset"));
    }
    if (field_is_true(link, "up") && field_text(link, "dialect")[0]) {
        row("Dialect", "%s\n", field_text(link, "dialect"));
    }
    if (field_text(link, "stepped_down")[0]) {
        row("SLOWED", "%s\n", field_text(link, "stepped_down"));
    }
    const json_t *counters = json_object_get(link, "counters");
    row("Frames", "%lld sent, %lld received, %lld bad; recoveries %lld, logins %lld\n",
        field_number(counters, "frames_sent"), field_number(counters, "frames_received"),
        field_number(counters, "bad_frames"), field_number(counters, "recoveries"),
        field_number(counters, "logins"));
}

static void print_link(const json_t *library)
{
    const json_t *link = json_object_get(library, "link");
    const char *port = field_text(library, "port");
    const char *device = field_text(link, "device");
    if (!field_is_true(link, "up")) {
        row("Link", "DOWN on %s\n", port);
    }
    if (json_is_integer(json_object_get(link, "baud"))) {
        print_adt_link(link, port);
    } else if (field_is_true(link, "up")) {
        bool indirect = strcmp(device, port) != 0;
        row("Link", "up on %s%s%s; connections %lld\n", port, indirect ? ", which is " : "",
            indirect ? device : "", field_number(json_object_get(link, "counters"), "logins"));
    }
    if (json_is_integer(json_object_get(library, "bay"))) {
        row("Bay", "element %lld is the gateway, and takes no tape\n",
            field_number(library, "bay"));
    }
}

static void print_reservation(const json_t *library)
{
    const json_t *reservation = json_object_get(library, "reservation");
    if (!json_is_object(reservation)) {
        bool hosted = strcmp(field_text(library, "mode"), "hosted") == 0;
        row("Reservation", "%s\n", hosted ? "none" : "none seen; the library keeps them");
        return;
    }
    if (strcmp(field_text(reservation, "kind"), "persistent") == 0) {
        row("Reservation", "persistent, %s, held by ", field_text(reservation, "type"));
    } else {
        row("Reservation", "RESERVE, held by ");
    }
    print_strings(json_object_get(reservation, "holders"));
    putchar('\n');
}

static void print_counts(const json_t *library)
{
    const json_t *cache = json_object_get(library, "cache");
    row("Page cache", "%lld hits, %lld misses, %lld invalidations\n", field_number(cache, "hits"),
        field_number(cache, "misses"), field_number(cache, "invalidations"));
    const json_t *inventory = json_object_get(library, "inventory_cache");
    if (field_is_true(inventory, "enabled")) {
        row("Inventory", "cache %s: %lld hits, %lld misses, %lld drops\n",
            field_text(inventory, "state"), field_number(inventory, "hits"),
            field_number(inventory, "misses"), field_number(inventory, "drops"));
    }
    const json_t *commands = json_object_get(library, "commands");
    row("Commands",
        "%lld in all, %lld forwarded, %lld failed, %lld conflicts, %lld timed out, "
        "%lld aborted\n",
        field_number(commands, "total"), field_number(commands, "forwarded"),
        field_number(commands, "failed"), field_number(commands, "conflicts"),
        field_number(commands, "timeouts"), field_number(commands, "aborted"));
    const json_t *moves = json_object_get(library, "moves");
    row("Moves", "%lld good, %lld failed, %lld of unknown outcome%s\n", field_number(moves, "good"),
        field_number(moves, "failed"), field_number(moves, "unknown"),
        field_is_true(library, "verify_moves") ? "; each is checked" : "");
}

static void print_library(const json_t *library)
{
    printf("\nLibrary %s: %s, %s\n", field_text(library, "name"), field_text(library, "mode"),
           field_is_true(library, "enabled") ? "enabled" : "DISABLED");
    print_list("PROBLEM", json_object_get(library, "problems"), SIZE_MAX, NULL, print_string);
    const json_t *identity = json_object_get(library, "identity");
    if (json_is_object(identity)) {
        row("Device", "%s %s %s%s%s\n", field_text(identity, "vendor"),
            field_text(identity, "product"), field_text(identity, "revision"),
            field_text(identity, "serial")[0] ? ", serial " : "", field_text(identity, "serial"));
    }
    print_link(library);
    row("Export", "LUN %lld of ", field_number(library, "lun"));
    print_strings(json_object_get(library, "targets"));
    printf(" (%s)\n", field_text(library, "frontend"));
    print_list("Drives", json_object_get(library, "drives"), SIZE_MAX, NULL, print_drive);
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
    printf("adtgw %s, process %lld, running for ", field_text(status, "version"),
           field_number(status, "pid"));
    print_span(field_number(status, "uptime_seconds"));
    putchar('\n');
    print_list("PROBLEM", json_object_get(status, "problems"), SIZE_MAX, NULL, print_string);
    row("Config", "%s\n", field_text(status, "config_file"));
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

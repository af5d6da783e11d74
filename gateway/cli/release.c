/* adtgw release */
#include "base/clock.h"
#include "base/json.h"
#include "gateway/cli/changer_options.h"
#include "gateway/client/session.h"
#include "gateway/daemon/control_client.h"
#include "scsi/cdb.h"

#include <poll.h>
#include <stdio.h>

#define LIBRARY_TIMEOUT (15 * SECOND)

enum {
    PAUSE_MILLISECONDS = 200,
    KEYS_HEADER_SIZE = 8, /* of PERSISTENT RESERVE IN: the generation, and the keys' length */
};

static void print_holding(const json_t *held, const char *what, const char *initiator)
{
    const json_t *logged_in = json_object_get(held, "logged_in");
    bool present = false;
    for (size_t i = 0; i < json_array_size(logged_in); i++) {
        present |= strcmp(json_string_value(json_array_get(logged_in, i)), initiator) == 0;
    }
    printf("  %s, of %s%s\n", what, initiator, present ? " (still logged in)" : "");
}

static void print_holders(const json_t *held, const char *what, const json_t *initiators)
{
    for (size_t i = 0; i < json_array_size(initiators); i++) {
        print_holding(held, what, json_string_value(json_array_get(initiators, i)));
    }
}

static bool holds_something(const json_t *held)
{
    return json_is_object(json_object_get(held, "reservation")) ||
           json_array_size(json_object_get(held, "registrations")) > 0 ||
           json_array_size(json_object_get(held, "prevents")) > 0;
}

static void print_holdings(const json_t *held)
{
    printf(holds_something(held) ? "Hosts hold this in library %s:\n"
                                 : "Hosts hold nothing in library %s.\n",
           field_text(held, "library"));
    const json_t *reservation = json_object_get(held, "reservation");
    char what[128] = "RESERVE";
    if (strcmp(field_text(reservation, "kind"), "persistent") == 0) {
        snprintf(what, sizeof what, "persistent reservation, %s", field_text(reservation, "type"));
    }
    print_holders(held, what, json_object_get(reservation, "holders"));
    const json_t *registrations = json_object_get(held, "registrations");
    for (size_t i = 0; i < json_array_size(registrations); i++) {
        const json_t *registration = json_array_get(registrations, i);
        snprintf(what, sizeof what, "registered key %s", field_text(registration, "key"));
        print_holding(held, what, field_text(registration, "initiator"));
    }
    print_holders(held, "PREVENT MEDIUM REMOVAL", json_object_get(held, "prevents"));
    if (field_is_true(held, "in_library")) {
        puts(
            "That is what the gateway has seen. In passthrough mode the library may know of more.");
    }
}

/* A RESERVE makes this command conflict, so its answer reveals both kinds of reservation. */
static bool library_is_free(struct client *client)
{
    uint8_t read_keys[SCSI_CDB_SIZE] = {OP_PERSISTENT_RESERVE_IN};
    cdb_set_transfer_length(read_keys, KEYS_HEADER_SIZE);
    if (!client_query(client, read_keys)) {
        return client->outcome.sense == SENSE_INVALID_OPCODE;
    }
    struct reader in = reader_of(client->reply.data.data, client->reply.data.length);
    read_skip(&in, 4);
    return (read_u32(&in) == 0 && !in.overrun) ||
           error_set(&client->error, "it still has registered keys");
}

/* In passthrough mode the gateway replies once it has asked the library to release, which may not
 * have done so yet. */
static bool await_library(const char *socket, const char *library, struct error *error)
{
    const struct client_login login = {.timeout = LIBRARY_TIMEOUT,
                                       .interrupt = cli_catch_interrupts()};
    struct client client = {0};
    uint64_t deadline = clock_now() + LIBRARY_TIMEOUT;
    bool open = client_open_local(&client, &login, socket, library, false);
    bool freed = open && library_is_free(&client);
    while (open && !freed && !*login.interrupt && clock_now() < deadline) {
        progress_begin("Waiting for the library");
        progress_tick();
        poll(NULL, 0, PAUSE_MILLISECONDS);
        freed = library_is_free(&client);
    }
    progress_end();
    client_close(&client);
    return freed || error_set(error,
                              "the library was asked to clear them, but has not confirmed it: %s. "
                              "See the gateway's log",
                              client.error.text);
}

/* In hosted mode the gateway replies before the state file has been written without the
 * reservation. */
static bool await_disk(const char *socket, const char *library, struct error *error)
{
    uint64_t deadline = clock_now() + LIBRARY_TIMEOUT;
    for (;;) {
        json_t *held = NULL;
        if (control_release(socket, library, false, &held, error) != CONTROL_DONE) {
            return false;
        }
        bool writing = field_text(held, "refusal")[0];
        bool saved = !writing && !field_text(held, "unsaved")[0];
        error_set(error, "it is cleared for now, but a restart could bring it back: %s",
                  writing ? "the disk has not taken the change yet" : field_text(held, "unsaved"));
        json_decref(held);
        if (!writing || clock_now() >= deadline) {
            return saved;
        }
        poll(NULL, 0, PAUSE_MILLISECONDS);
    }
}

static enum control_outcome release(const char *socket, const char *library, bool apply,
                                    json_t **held, struct error *error)
{
    enum control_outcome outcome = control_release(socket, library, apply, held, error);
    if (outcome != CONTROL_DONE) {
        return outcome;
    }
    if (field_text(*held, "refusal")[0]) {
        error_set(error, "nothing can be cleared now: %s", field_text(*held, "refusal"));
        return CONTROL_FAILED;
    }
    bool failed = apply && !(field_is_true(*held, "in_library") ? await_library : await_disk)(
                               socket, library, error);
    return failed ? CONTROL_FAILED : CONTROL_DONE;
}

static void print_ending(const json_t *held, bool applied)
{
    if (holds_something(held) || field_is_true(held, "in_library")) {
        puts(applied ? "Cleared."
                     : "Nothing was changed. Once you are sure that no backup relies on this, add "
                       "--yes to clear it.");
    }
}

int cli_release(int argc, char **argv)
{
    const char *path = NULL;
    const char *library = NULL;
    bool yes = false;
    const struct cli_option options[] = {
        cli_config_option(&path),
        {"library", 'l', "NAME", "Which of the gateway's libraries, if it has several",
         .value = &library},
        {"yes", 0, NULL, "Clear it all; without this, only show it", .flag = &yes},
    };
    const struct cli_usage usage = {
        .description =
            "Shows the reservation, registered keys and PREVENT MEDIUM REMOVAL that hosts\n"
            "hold in a library. With --yes, as root, it clears them all, which frees a\n"
            "library that a dead host has left locked. Hosts learn of it by unit attention.\n",
        .notes = "Exit codes: 0 shown or cleared; 1 refused; 2 wrong command line; 3 no gateway\n"
                 "runs.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    cli_parse(&usage, argc, argv);
    char socket[CONFIG_PATH_SIZE];
    if (!cli_find_socket(path, socket)) {
        return CLI_USAGE;
    }
    json_t *held = NULL;
    struct error error;
    enum control_outcome outcome = release(socket, library, yes, &held, &error);
    if (held) {
        print_holdings(held);
    }
    if (outcome == CONTROL_DONE) {
        print_ending(held, yes);
    }
    fflush(stdout);
    json_decref(held);
    return cli_control_exit(outcome, &error);
}

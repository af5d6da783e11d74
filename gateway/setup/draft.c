/* A config that `adtgw init` has yet to write. */
#include "gateway/setup/setup.h"

#include "base/alloc.h"
#include "base/text.h"
#include "config/names.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

enum {
    HOST_STEM_SIZE = 40, /* leaves room in a label for a number */
};

struct draft_library *draft_add_library(struct draft *draft, const char *port)
{
    draft->libraries =
        alloc_resize(draft->libraries, draft->library_count + 1, sizeof *draft->libraries);
    struct draft_library *library = &draft->libraries[draft->library_count++];
    *library = (struct draft_library){0};
    text_copy(library->port, sizeof library->port, port);
    return library;
}

/* Six bits a letter give the 96 that RFC 7143 asks for, in the 16 letters that Windows allows.
 * Initiators read a secret that starts with 0x as hex, and LIO one that starts with NULL as none.
 */
static bool make_secret(char secret[CONFIG_WINDOWS_SECRET + 1])
{
    static const char letters[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._";
    do {
        uint8_t noise[CONFIG_WINDOWS_SECRET];
        if (getentropy(noise, sizeof noise) != 0) {
            return false;
        }
        for (size_t i = 0; i < sizeof noise; i++) {
            secret[i] = letters[noise[i] % strlen(letters)];
        }
        secret[sizeof noise] = '\0';
    } while (strchr("0N", secret[0]));
    return true;
}

static bool has_host_named(const struct draft *draft, const char *name)
{
    for (size_t i = 0; i < draft->host_count; i++) {
        if (strcmp(draft->hosts[i].name, name) == 0) {
            return true;
        }
    }
    return false;
}

/* What follows an iSCSI name's last colon is usually the host's own name. */
static void name_host(const struct draft *draft, struct draft_host *host)
{
    const char *colon = strrchr(host->initiator.text, ':');
    char stem[HOST_STEM_SIZE];
    if (!colon || !name_is_label(colon + 1) || !text_copy(stem, sizeof stem, colon + 1)) {
        text_copy(stem, sizeof stem, "host");
    }
    text_copy(host->name, sizeof host->name, stem);
    for (unsigned number = 2; has_host_named(draft, host->name); number++) {
        snprintf(host->name, sizeof host->name, "%s-%u", stem, number);
    }
}

bool draft_add_host(struct draft *draft, const char *initiator, struct error *error)
{
    struct draft_host host = {0};
    if (!name_parse(initiator, &host.initiator) || host.initiator.kind != NAME_ISCSI) {
        return error_set(error,
                         "'%s' is not an iSCSI name; a Linux host has its own after "
                         "InitiatorName= in /etc/iscsi/initiatorname.iscsi",
                         initiator);
    }
    for (size_t i = 0; i < draft->host_count; i++) {
        if (strcmp(draft->hosts[i].initiator.text, host.initiator.text) == 0) {
            return error_set(error, "%s is given twice", host.initiator.text);
        }
    }
    if (!make_secret(host.secret)) {
        return error_set(error, "cannot make a secret: %s", strerror(errno));
    }
    name_host(draft, &host);
    draft->hosts = alloc_resize(draft->hosts, draft->host_count + 1, sizeof host);
    draft->hosts[draft->host_count++] = host;
    return true;
}

bool draft_has_drives(const struct draft *draft)
{
    for (size_t i = 0; i < draft->library_count; i++) {
        if (draft->libraries[i].drives != DRAFT_NO_DRIVES) {
            return true;
        }
    }
    return false;
}

static void write_drives(const struct draft *draft, const struct draft_library *library,
                         struct buffer *out)
{
    if (library->drives == DRAFT_NO_DRIVES) {
        return;
    }
    bool lio = draft->frontend == FRONTEND_LIO;
    bool sure = library->drives != DRAFT_POSSIBLE_DRIVES;
    if (!lio) {
        buffer_format(out, "# Drives need frontend = lio.\n");
    }
    if (!sure) {
        buffer_format(out, "# Keep this library's drives, and put them in the robot's order.\n");
    }
    buffer_format(out, "%sdrives = %s\n", lio && sure ? "" : "#",
                  library->drives == DRAFT_AUTO_DRIVES ? "auto"
                                                       : (const char *)library->drive_list.data);
}

static void write_library(const struct draft *draft, size_t index, struct buffer *out)
{
    const struct draft_library *library = &draft->libraries[index];
    if (index == 0) {
        buffer_format(out, "\n[library main]\n");
    } else {
        buffer_format(out, "\n[library library%zu]\n", index + 1);
    }
    if (library->model[0]) {
        buffer_format(out, "# %s\n", library->model);
    }
    const char *quote = strchr(library->port, ' ') ? "\"" : "";
    buffer_format(out, "port = %s%s%s\nfrontend = %s\n", quote, library->port, quote,
                  config_frontend_name(draft->frontend));
    write_drives(draft, library, out);
}

void draft_write(const struct draft *draft, struct buffer *out)
{
    buffer_format(out,
                  "# Written by 'adtgw init', and yours to edit; adtgw.conf(5) has every key.\n"
                  "# After a change, run 'adtgw check' and then 'adtgw reload'.\n");
    if (draft->host_count > 0 && draft->frontend == FRONTEND_BUILTIN) {
        buffer_format(out, "\n[iscsi]\nlisten = 0.0.0.0:3260\n");
    }
    for (size_t i = 0; i < draft->library_count; i++) {
        write_library(draft, i, out);
    }
    for (size_t i = 0; i < draft->host_count; i++) {
        const struct draft_host *host = &draft->hosts[i];
        buffer_format(out, "\n[host %s]\ninitiator = %s\nchap_user = %s\nchap_secret = \"%s\"\n",
                      host->name, host->initiator.text, host->name, host->secret);
    }
}

void draft_free(struct draft *draft)
{
    for (size_t i = 0; i < draft->library_count; i++) {
        buffer_free(&draft->libraries[i].drive_list);
    }
    free(draft->libraries);
    free(draft->hosts);
    *draft = (struct draft){0};
}

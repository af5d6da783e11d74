/* What adtsim was asked to be, from its command line. */
#pragma once

#include "simulator/changer/changer.h"
#include "simulator/line/shaper.h"

#include <stdio.h>

/* The strings are the command line's own. Those that were not given are NULL. */
struct settings {
    enum adt_medium_kind medium;
    const char *address;
    struct adt_parameters link;
    enum adt_dialect dialect;
    struct line_options line;

    struct layout layout;
    struct stock stock;
    const char *drive_names[DRIVE_LIMIT]; /* for drive_name_parse() */
    struct changer_options changer;
    bool power_on_attention;
    const char *inventory_path;

    const char *backend_url;
    const char *backend_initiator;

    const char *control_path;
    const char *journal_path;
};

bool settings_parse(int count, char **arguments, struct settings *settings, struct error *error);
void settings_print_help(FILE *out);

/* The checks of `adtgw doctor`. They block, and change nothing on the machine or in the library. */
#pragma once

#include "adt/port.h"
#include "base/error.h"
#include "base/macros.h"
#include "config/config.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* ---- findings.c: what the doctor has found, in order ----------------------------------------- */

enum verdict {
    VERDICT_OK,
    VERDICT_SKIPPED,
    VERDICT_WARNING,
    VERDICT_PROBLEM,
};

struct findings {
    json_t *list;        /* of {library, check, verdict, text}; library may be null */
    FILE *live;          /* shows each finding as it is made; may be NULL */
    const char *library; /* the one being checked, or NULL */
    unsigned counts[VERDICT_PROBLEM + 1];
};

/* One item of the list, as a line. */
void findings_print(FILE *out, const json_t *finding);

/* A warning or a problem says what to try. */
PRINTF_LIKE(4)
void findings_add(struct findings *findings, enum verdict verdict, const char *check,
                  const char *format, ...);

/* ---- doctor.c -------------------------------------------------------------------------------- */

/* Every check that follows the config's own, for one library or, with NULL, for all. */
void doctor_examine(struct findings *findings, const struct config *config,
                    const struct config_library *only);

/* Opens a library's port and logs in, so no gateway may be using it. */
void doctor_try_library(struct findings *findings, const struct config_library *library);

/* ---- machine.c ----------------------------------------------------------------------------- */

/* With no gateway running: whether one could keep its state and open its listeners. */
void doctor_check_start(struct findings *findings, const struct config *config);

/* Kernel modules, tcmu-runner and the handler, under the file system's `root`: "" but in tests. */
void doctor_check_lio(struct findings *findings, const struct config *config, const char *root);

/* ---- port.c -------------------------------------------------------------------------------- */

/* Whether the port can be opened, and at which rates. False if there is no use in trying a link. */
bool doctor_check_port(struct findings *findings, const struct config_library *library);

/* Listens at the other rates for a peer that cannot be understood at 9600 baud. True if it found
 * one, and has reported it. */
bool doctor_listen_at_other_rates(struct findings *findings, const char *path);

/* ---- link.c -------------------------------------------------------------------------------- */

/* Logs in to the library, as a gateway would, and asks who it is. */
void doctor_check_link(struct findings *findings, const struct config_library *library);

/* What a working link has agreed, and whether that is enough for passthrough if it is wanted. */
bool doctor_judge_link(struct findings *findings, const struct config_library *library,
                       struct adt_parameters agreed, bool passthrough);

/* Names the dialect of a working link, which is "" until it is known. False if passthrough is
 * wanted, and it has none. */
bool doctor_judge_dialect(struct findings *findings, const char *dialect, bool passthrough);

/* Sends ENQ to a peer that has been silent. True if that woke one that speaks HP's ACI, and it has
 * been reported. */
bool doctor_try_aci(struct findings *findings, const char *path);

/* ---- running.c ----------------------------------------------------------------------------- */

/* Judges a library by the running gateway's status, which it replaces with newer ones while the
 * gateway has yet to make up its mind. */
void doctor_check_running(struct findings *findings, const struct config *config,
                          const struct config_library *library, json_t **status);

/* Reports each sentence of the `problems` in a part of the status. */
void doctor_pass_on_problems(struct findings *findings, const char *check, const json_t *part);

/* ---- backend.c ------------------------------------------------------------------------------- */

/* Reaches it as a gateway would, and sends only INQUIRY, which takes no unit attention. */
void doctor_check_backend(struct findings *findings, const struct config_library *library);

/* ---- report.c -------------------------------------------------------------------------------- */

/* Gathers the rest round `findings`. It replaces an earlier report at `path`, but no other file. */
bool doctor_write_report(const struct findings *findings, const char *config_path, const char *path,
                         struct error *error);

/* The checks of an ADT link that others share. */
#pragma once

#include "gateway/doctor/findings.h"

/* Names the dialect of a working link, which is "" until it is known. False if passthrough is
 * wanted, and it has none. */
bool doctor_judge_dialect(struct findings *findings, const char *dialect, bool passthrough);

/* Sends ENQ to a peer that has been silent. True if that woke one that speaks HP's ACI, and it has
 * been reported. */
bool doctor_try_aci(struct findings *findings, const char *path);

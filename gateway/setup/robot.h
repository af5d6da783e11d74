/* Asking a changer on this machine which drives it has. It only reads, and with CURDATA,
 * which keeps the robot still, unless the changer refuses that bit. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"

/* Fills the empty `report` with the drives' element status under DVCID, and leaves it empty if the
 * changer refuses that. False if the changer could not be asked. */
bool robot_ask_for_drives(const char *device, struct buffer *report, struct error *error);

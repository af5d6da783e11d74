/* One text file with all that a bug report needs, and no secret. */
#pragma once

#include "base/error.h"
#include "gateway/doctor/findings.h"

/* Gathers the rest round `findings`. It replaces an earlier report at `path`, but no other file. */
bool doctor_write_report(const struct findings *findings, const char *config_path, const char *path,
                         struct error *error);

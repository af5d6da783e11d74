/* A changer on SCSI generic or iSCSI, with no gateway running. */
#pragma once

#include "config/config.h"
#include "gateway/doctor/findings.h"

/* Reaches it as a gateway would, and sends only INQUIRY, which takes no unit attention. */
void doctor_check_backend(struct findings *findings, const struct config_library *library);

/* Signs that the library has changed, and which cached data each one puts in doubt. */
#pragma once

#include "backends/backend.h"
#include "scsi/sense.h"

struct bridge;

void notice_everything(struct bridge *bridge);
void notice_mode_pages(struct bridge *bridge);
void notice_inquiry_data(struct bridge *bridge);
void notice_elements(struct bridge *bridge);
void notice_unit_attention(struct bridge *bridge, enum scsi_sense sense);

void notice_change(struct bridge *bridge, enum backend_change change, uint8_t page);

/* Recognises the frames of IBM's LDI, which some libraries speak on the connector that ADT uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Start from {0}. */
struct ldi_detector {
    size_t position; /* within a possible frame; 0 outside one */
    uint8_t declared_length;
};

/* True if the byte ends an LDI frame. */
bool ldi_detector_feed(struct ldi_detector *detector, uint8_t byte);

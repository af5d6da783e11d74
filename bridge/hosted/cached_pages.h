/* INQUIRY and MODE SENSE in hosted mode (T10/03-077r3, 4.2.x.3). */
#pragma once

#include "bridge/hosted/attention.h"

/* Answers from the page cache, or else fetches the page whole and cuts it to the request. */
void cached_pages_serve(struct attention *attention, struct task *task);

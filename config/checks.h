/* The rules that span keys and sections. `config` is what `document` gave, with its defaults. */
#pragma once

#include "config/config.h"
#include "config/document.h"

/* conflicts.c: what cannot work, or is unsafe. False with the document's error set. */
bool checks_find_no_conflict(const struct document *document, const struct config *config);

/* warnings.c: what works, but is probably not meant. */
void checks_add_warnings(const struct document *document, struct config *config);

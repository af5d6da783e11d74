/* A model of configfs that takes the steps of a plan, on a fake machine. */
#pragma once

#include "handlers/lio/layout.h"
#include "handlers/lio/plan.h"

extern struct list found;
extern struct lio_wish wish;
extern struct lio_drives drives; /* as the last apply() left them */

int configfs_start(void **state);
int configfs_end(void **state);

#define TEST(name) cmocka_unit_test_setup_teardown(name, configfs_start, configfs_end)

struct lio_object *add(enum object_kind kind, enum fabric fabric, const char *path);

/* Returns the steps, a line each, or else the error. A NULL file is a teardown. */
const char *apply(const char *file);

void assert_has(const char *text, const char *part);

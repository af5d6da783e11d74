/* The drive by itself, with commands and answers in hex. */
#pragma once

#include "backends/adt/adc_server.h"
#include "tests/support/testing.h"

struct fixture {
    struct config *config;
    struct adt_port *port;
    struct backend backend;
    struct adc_server server;
    unsigned choices; /* how many the library has made */
    struct backend_choice choice;
};

extern struct fixture fixture;

/* `lines` go in the section of the library "main". */
void start(enum adt_dialect dialect, const char *lines);
void reload(const char *lines);
int finish(void **state);

/* Returns the data-in, or for CHECK CONDITION its sense as in "05/24/00". Spaces are ignored. */
const char *ask(uint16_t lun, const char *cdb, const char *data_out);

/* MODE SENSE(10) of a subpage of 0Eh, less its header; `control` is byte 2's top bits. */
const char *sense_page(uint8_t control, uint8_t subpage);
/* MODE SELECT(10) of these pages. */
const char *select_pages(const char *pages);

const char *without_spaces(const char *hex);

#define assert_answer(actual, expected)                                                            \
    do {                                                                                           \
        const char *answer = actual;                                                               \
        assert_string_equal(answer, without_spaces(expected));                                     \
    } while (0)

#define DRIVE_TEST(test) cmocka_unit_test_teardown(test, finish)

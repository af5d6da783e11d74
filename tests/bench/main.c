#include "tests/bench/bench.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct row {
    const char *name;
    void (*run)(void);
    const char *summary;
} rows[] = {
    {"inventory", bench_inventory, "a cold inventory, against the line's rate"},
    {"forwarding", bench_forwarding, "a forwarded command, against its wire time"},
    {"cached", bench_cached, "a cached INQUIRY, against tgt"},
    {"backend", bench_backend, "a command forwarded over the iSCSI back end, against tgt"},
    {"busy", bench_busy, "a cached command during a move and an inventory"},
    {"turns", bench_turns, "a forwarded command during an inventory"},
    {"mtx", bench_mtx, "mtx status, with the inventory cache and without"},
    {"checks", bench_checks, "a move, with its checks and without"},
    {"probe", bench_probe, "cached MODE SENSE, against a forwarded command"},
    {"background", bench_background, "a forwarded command while the inventory cache fills"},
    {"slots", bench_slots, "time and memory for ten times the slots"},
    {"hosts", bench_hosts, "time and memory for ten times the hosts; the idle load"},
};

static const struct row *find_row(const char *name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++) {
        if (strcmp(rows[i].name, name) == 0) {
            return &rows[i];
        }
    }
    return NULL;
}

static void print_usage(FILE *out)
{
    fputs("Usage: ./run bench [ROW...]\n\nRuns the named rows, or all. Exits with 1 after a "
          "miss.\n\n",
          out);
    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++) {
        fprintf(out, "  %-12s%s\n", rows[i].name, rows[i].summary);
    }
}

static void run_row(const struct row *row)
{
    row->run();
    test_release_all();
}

int main(int count, char **arguments)
{
    for (int i = 1; i < count; i++) {
        if (!find_row(arguments[i])) {
            bool asked = strcmp(arguments[i], "--help") == 0;
            print_usage(asked ? stdout : stderr);
            return asked ? 0 : 2;
        }
    }
    /* Outside a test, a failed assertion would otherwise end the program without a word. */
    setenv("CMOCKA_TEST_ABORT", "1", 1);
    system_tests_begin();
    report_begin();
    for (size_t i = 0; count == 1 && i < ARRAY_LENGTH(rows); i++) {
        run_row(&rows[i]);
    }
    for (int i = 1; i < count; i++) {
        run_row(find_row(arguments[i]));
    }
    return report_end() > 0;
}

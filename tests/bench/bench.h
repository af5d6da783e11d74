/* The benchmark's rows, and what they share. docs/internals/performance.md describes the method. */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "tests/support/rig.h"

#define PACED "--pace --max-baud 115200"
#define LINE_BYTES_PER_SECOND 11520.0

/* The simulator's layout. */
enum {
    PICKER = 1,
    FIRST_MAIL_SLOT = 10,
    FIRST_DRIVE = 500,
    FIRST_SLOT = 1000,
};

/* Each row prints its results, and starts and stops its own programs. */
void bench_inventory(void);
void bench_forwarding(void);
void bench_cached(void);
void bench_backend(void);
void bench_busy(void);
void bench_turns(void);
void bench_mtx(void);
void bench_checks(void);
void bench_probe(void);
void bench_background(void);
void bench_slots(void);
void bench_hosts(void);

/* report.c: a Markdown table. */
void report_begin(void);
void report(const char *work, const char *baseline, const char *measured, const char *reach,
            bool hit);
/* Returns the count of misses. */
unsigned report_end(void);
/* In the unit that suits it. */
const char *as_time(double seconds);

/* measure.c */
struct samples {
    double *values;
    size_t count;
};

double seconds_now(void);
struct samples *samples_new(void);
void samples_add(struct samples *samples, double value);
/* The value that `percent` of the samples do not exceed. */
double percentile(struct samples *samples, unsigned percent);
double median(struct samples *samples);
double cpu_seconds(const struct process *process);
double peak_mebibytes(const struct process *process);

/* workload.c: what hosts do. Each fails the row unless its commands end with GOOD. */
struct query {
    const char *name;
    uint8_t cdb[16];
    size_t size;
};

extern const struct query query_inquiry;
extern const struct query query_addresses;
extern const struct query query_ready;

/* Returns the seconds from the request to its status. */
double time_query(struct host *host, const struct query *query);
struct rig *start_library(unsigned slots, const char *flags, bool inventory_cache);
/* Starts a READ ELEMENT STATUS of every slot, with barcodes. */
struct reply *start_inventory(struct host *host, unsigned slots);
struct reply *start_move(struct host *host, uint16_t from, uint16_t to);
/* The commands of `mtx status`. Returns all their data. */
const struct buffer *mtx_status(struct host *host, unsigned slots);

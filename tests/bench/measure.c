#include "base/alloc.h"
#include "tests/bench/bench.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

static double read_clock(clockid_t clock)
{
    struct timespec time;
    assert_int_equal(clock_gettime(clock, &time), 0);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

double seconds_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

double cpu_seconds(const struct process *process)
{
    clockid_t clock = 0;
    assert_int_equal(clock_getcpuclockid(process_id(process), &clock), 0);
    return read_clock(clock);
}

double peak_mebibytes(const struct process *process)
{
    const char *status = test_read_file(test_format("/proc/%d/status", process_id(process)));
    assert_contains(status, "VmHWM:");
    return strtod(strstr(status, "VmHWM:") + strlen("VmHWM:"), NULL) / 1024;
}

static void samples_free(void *thing)
{
    struct samples *samples = thing;
    free(samples->values);
    free(samples);
}

struct samples *samples_new(void)
{
    return test_keep(alloc_zeroed(1, sizeof(struct samples)), samples_free);
}

void samples_add(struct samples *samples, double value)
{
    samples->values = alloc_resize(samples->values, samples->count + 1, sizeof value);
    samples->values[samples->count++] = value;
}

static int compare(const void *a, const void *b)
{
    double first = *(const double *)a;
    double second = *(const double *)b;
    return (first > second) - (first < second);
}

double percentile(struct samples *samples, unsigned percent)
{
    assert_true(samples->count > 0);
    qsort(samples->values, samples->count, sizeof *samples->values, compare);
    return samples->values[(samples->count * percent + 99) / 100 - 1];
}

double median(struct samples *samples)
{
    return percentile(samples, 50);
}

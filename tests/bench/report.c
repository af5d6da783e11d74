#include "tests/bench/bench.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

static unsigned results;
static unsigned misses;

static const char *processor_name(void)
{
    const char *line = strstr(test_read_file("/proc/cpuinfo"), "model name");
    const char *name = line ? strchr(line, ':') + 2 : "unknown processor";
    return test_format("%.*s", (int)strcspn(name, "\n"), name);
}

void report_begin(void)
{
    struct utsname system;
    struct sysinfo memory;
    double load = 0;
    uname(&system);
    sysinfo(&memory);
    getloadavg(&load, 1);
    printf("adtgw %s on %s, %d cores, %.0f GiB, %s %s; load %.1f at the start.\n", ADTGW_VERSION,
           processor_name(), get_nprocs(), (double)memory.totalram * memory.mem_unit / (1 << 30),
           system.sysname, system.release, load);
#ifdef __SANITIZE_ADDRESS__
    puts("This build has sanitizers, so its figures mean nothing. Use ./run bench.");
#endif
    puts("\n| Work | Baseline | Measured | Reach | Result |\n|---|---|---|---|---|");
}

void report(const char *work, const char *baseline, const char *measured, const char *reach,
            bool hit)
{
    results++;
    misses += !hit;
    printf("| %s | %s | %s | %s | %s |\n", work, baseline, measured, reach, hit ? "hit" : "MISS");
}

unsigned report_end(void)
{
    printf("\n%u of %u hit.\n", results - misses, results);
    return misses;
}

const char *as_time(double seconds)
{
    if (seconds >= 1) {
        return test_format("%.2f s", seconds);
    }
    return seconds >= 1e-3 ? test_format("%.2f ms", seconds * 1e3)
                           : test_format("%.1f µs", seconds * 1e6);
}

/* The simulation's command line. docs/internals/simulation.md describes it. */
#include "base/text.h"
#include "tests/simulation/run.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    EXIT_USAGE = 2,
    COMMAND_LIMIT = 1000000,
};

static const char usage[] =
    "Usage: simulate [OPTION...]\n"
    "Runs the gateway and a simulated library through seeded faults, and checks its promises.\n"
    "\n"
    "  --seed N          the first seed (default 1)\n"
    "  --seeds N         how many seeds (default 1)\n"
    "  --commands N      host commands for each seed (default 2000)\n"
    "  --trace           print every event\n"
    "  --frames          print every frame too\n"
    "  --deliver-unseen  deliver the damage that the checksum cannot see, aim more at moves,\n"
    "                    and count the harm\n"
    "  --until CHECK     stop at the first seed that breaks that check\n";

struct options {
    uint64_t seed;
    uint64_t seeds;
    struct run_options run;
    const char *until;
};

struct totals {
    struct run_results results;
    uint64_t broken[CHECK_COUNT];
    uint64_t broken_seeds;
    uint64_t harmed[CHECK_COUNT]; /* seeds, by the first check that unseen damage broke */
};

static bool take_option(int option, struct options *options)
{
    uint64_t commands = 0;
    switch (option) {
    case 's':
        return text_to_uint(optarg, 0, INT64_MAX, &options->seed);
    case 'n':
        return text_to_uint(optarg, 1, INT64_MAX, &options->seeds);
    case 'c':
        options->run.commands =
            text_to_uint(optarg, 1, COMMAND_LIMIT, &commands) ? (uint32_t)commands : 0;
        return options->run.commands > 0;
    case 't':
    case 'f':
        story_detail = MAX(story_detail, option == 't' ? STORY_EVENTS : STORY_FRAMES);
        return true;
    case 'u':
        options->run.deliver_unseen = true;
        return true;
    case 'e':
        options->until = optarg;
        return true;
    default:
        return false;
    }
}

static bool parse(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {
        {"seed", required_argument, NULL, 's'},     {"seeds", required_argument, NULL, 'n'},
        {"commands", required_argument, NULL, 'c'}, {"trace", no_argument, NULL, 't'},
        {"frames", no_argument, NULL, 'f'},         {"deliver-unseen", no_argument, NULL, 'u'},
        {"until", required_argument, NULL, 'e'},    {NULL, 0, NULL, 0},
    };
    for (int option; (option = getopt_long(argc, argv, "", known, NULL)) != -1;) {
        if (!take_option(option, options)) {
            return false;
        }
    }
    return optind == argc;
}

static void print_totals(const struct totals *totals, uint64_t seeds)
{
    const struct tally *tally = &totals->results.tally;
    const struct line_counters *line = &totals->results.line;
    const struct {
        const char *name;
        uint64_t value;
    } rows[] = {
        {"seeds", seeds},
        {"virtual hours", tally->virtual_time / (3600 * SECOND)},
        {"commands", tally->commands},
        {"  answered by the library", tally->relayed},
        {"  answered from the page cache", tally->cached_pages},
        {"  answered from the inventory cache", tally->cached_inventories},
        {"  GOOD", tally->good},
        {"  RESERVATION CONFLICT", tally->conflicts},
        {"  unit attention", tally->attentions},
        {"  link down or lost", tally->link_errors},
        {"  timed out", tally->timeouts},
        {"  aborted", tally->aborted},
        {"GOOD in both modes, on a healthy library", tally->compared},
        {"tapes moved", tally->moves},
        {"GOOD moves of a tape that its host named", tally->believed_moves},
        {"GOOD moves that outlasted their link", tally->ridden_moves},
        {"false successes caught", tally->caught_moves},
        {"false successes that could not be seen", tally->hidden_phantoms},
        {"false successes with no checks on", tally->unchecked_phantoms},
        {"false alarms", tally->false_alarms},
        {"task management functions", tally->tmfs},
        {"durable reservation changes", tally->durable_changes},
        {"mode changes, disables and enables", tally->switches},
        {"gateway restarts", tally->gateway_stops},
        {"library resets and power cuts", tally->library_resets},
        {"port logins", tally->logins},
        {"frames", line->frames},
        {"  lost", line->lost},
        {"  delayed", line->delayed},
        {"  cut", line->cut},
        {"  heard at the wrong rate", line->wrong_rate},
        {"  corrupted", line->corrupted},
        {"  corrupted, with a good checksum", line->unseen},
        {"    aimed at a move", line->aimed},
        {"calms", tally->calms},
        {"  slowest return of the link, in ms", tally->slowest_return / MILLISECOND},
        {"seeds that broke a check", totals->broken_seeds},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++) {
        printf("%-42s %12" PRIu64 "\n", rows[i].name, rows[i].value);
    }
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        if (totals->broken[check] > 0) {
            printf("  %-40s %12" PRIu64 "\n", check_name(check), totals->broken[check]);
        }
    }
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        if (totals->harmed[check] > 0) {
            printf("seeds first harmed in %-20s %12" PRIu64 "\n", check_name(check),
                   totals->harmed[check]);
        }
    }
}

int main(int argc, char **argv)
{
    struct options options = {.seed = 1, .seeds = 1, .run.commands = 2000};
    if (!parse(argc, argv, &options)) {
        fputs(usage, stderr);
        return EXIT_USAGE;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    struct totals totals = {0};
    for (uint64_t seed = options.seed; seed < options.seed + options.seeds; seed++) {
        struct verdict verdict = run_seed(seed, &options.run, &totals.results);
        totals.harmed[verdict.harm] += verdict.harmed;
        if (!verdict.broken) {
            continue;
        }
        printf("seed %" PRIu64 " broke \"%s\" at %" PRIu64 ".%06" PRIu64 ": %s\n", seed,
               check_name(verdict.check), verdict.when / SECOND, verdict.when % SECOND,
               verdict.detail);
        if (options.until && strcmp(options.until, check_name(verdict.check)) == 0) {
            return EXIT_FAILURE;
        }
        totals.broken[verdict.check]++;
        totals.broken_seeds++;
    }
    print_totals(&totals, options.seeds);
    if (totals.broken_seeds > 0) {
        printf("FAILED: to replay one, run simulate --seed SEED --commands %u --trace\n",
               options.run.commands);
    }
    return totals.broken_seeds > 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

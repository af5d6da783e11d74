/* adtgw doctor */
#include "gateway/doctor/doctor.h"
#include "base/log.h"
#include "gateway/cli/cli.h"

#include <signal.h>
#include <strings.h>

static const struct config_library *library_named(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->library_count; i++) {
        if (strcasecmp(config->libraries[i].name, name) == 0) {
            return &config->libraries[i];
        }
    }
    return NULL;
}

static void report_unknown(struct findings *findings, const struct config *config, const char *path,
                           const char *name)
{
    struct buffer names = {0};
    for (size_t i = 0; i < config->library_count; i++) {
        buffer_format(&names, "%s %s",
                      i > 0 ? "," : "; name one of these:", config->libraries[i].name);
    }
    findings_add(findings, VERDICT_PROBLEM, "config", "%s has no [library %s]%s", path, name,
                 names.data ? (const char *)names.data : "");
    buffer_free(&names);
}

static int examine(struct findings *findings, const char *path, const char *name)
{
    struct error error;
    struct config *config = cli_load_strictly(path, &error);
    if (!config) {
        findings_add(findings, VERDICT_PROBLEM, "config", "%s", error.text);
        return CLI_USAGE;
    }
    const struct config_library *only = name ? library_named(config, name) : NULL;
    bool known = only || !name;
    if (known) {
        findings_add(findings, VERDICT_OK, "config", "%s is good", path);
        for (size_t i = 0; i < config->warning_count; i++) {
            findings_add(findings, VERDICT_WARNING, "config", "%s", config->warnings[i]);
        }
        doctor_examine(findings, config, only);
    } else {
        report_unknown(findings, config, path, name);
    }
    config_free(config);
    if (!known) {
        return CLI_USAGE;
    }
    return findings->counts[VERDICT_PROBLEM] > 0 ? CLI_FAILED : CLI_DONE;
}

int cli_doctor(int argc, char **argv)
{
    const char *path = NULL;
    const char *report = NULL;
    bool json = false;
    const struct cli_option options[] = {
        cli_config_option(&path),
        {"json", .help = "Show the findings as JSON", .flag = &json},
        {"report", .argument = "FILE",
         .help = "Also write a file for a bug report, with no secrets", .value = &report},
    };
    const struct cli_usage usage = {
        .operands = "[LIBRARY]",
        .most_operands = 1,
        .description =
            "Checks the config file, the machine, and each library's port and link, and says\n"
            "what to try. It asks a running gateway and leaves its links alone. With none\n"
            "running, it logs in to the library itself and sends INQUIRY, and in passthrough\n"
            "mode a Bridging Login. It moves nothing.\n",
        .notes = "Exit codes: 0 no problem, even with warnings; 1 a problem, or the report was\n"
                 "not written; 2 the command line or the config file is wrong.\n",
        .options = options,
        .option_count = ARRAY_LENGTH(options),
    };
    const char *name = cli_parse(&usage, argc, argv)[0];
    log_set_level(LOG_LEVEL_ERROR); /* the driver's warnings become findings */
    signal(SIGPIPE, SIG_IGN);

    struct findings findings = {.list = json_array(), .live = json ? NULL : stdout};
    int code = examine(&findings, path, name);
    unsigned problems = findings.counts[VERDICT_PROBLEM];
    if (json) {
        json_t *all = json_pack("{sb sO}", "healthy", problems == 0, "findings", findings.list);
        json_dumpf(all, stdout, JSON_INDENT(2));
        putchar('\n');
        json_decref(all);
    } else if (problems > 0) {
        printf("\nFound %u problem%s.\n", problems, problems == 1 ? "" : "s");
    } else {
        printf("\nFound no problem.\n");
    }
    fflush(stdout);
    struct error error;
    if (report && !doctor_write_report(&findings, path, report, &error)) {
        code = cli_fail(CLI_FAILED, "%s", error.text);
    } else if (report && !json) {
        printf("Wrote %s. Read it, and attach it to a bug report.\n", report);
    }
    json_decref(findings.list);
    return code;
}

#include "gateway/doctor/findings.h"

#include "base/text.h"

#include <stdarg.h>
#include <string.h>

enum {
    TEXT_SIZE = 2048
};

static const char *const verdict_names[] = {
    [VERDICT_OK] = "ok",
    [VERDICT_SKIPPED] = "skipped",
    [VERDICT_WARNING] = "warning",
    [VERDICT_PROBLEM] = "problem",
};

void findings_add(struct findings *findings, enum verdict verdict, const char *check,
                  const char *format, ...)
{
    char raw[TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    char text[TEXT_SIZE];
    text_escape(text, sizeof text, raw, strlen(raw));

    const char *library = findings->library;
    findings->counts[verdict]++;
    json_array_append_new(findings->list,
                          json_pack("{ss? ss ss ss}", "library", library, "check", check, "verdict",
                                    verdict_names[verdict], "text", text));
    if (findings->live) {
        fprintf(findings->live, "%-8s %s%s%s: %s\n", verdict_names[verdict], library ? library : "",
                library ? " " : "", check, text);
        fflush(findings->live);
    }
}

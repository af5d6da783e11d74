#include "gateway/doctor/doctor.h"

#include "base/json.h"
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

void findings_print(FILE *out, const json_t *finding)
{
    const char *library = field_text(finding, "library");
    fprintf(out, "%-8s %s%s%s: %s\n", field_text(finding, "verdict"), library,
            library[0] ? " " : "", field_text(finding, "check"), field_text(finding, "text"));
}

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

    json_t *finding = json_pack("{ss? ss ss ss}", "library", findings->library, "check", check,
                                "verdict", verdict_names[verdict], "text", text);
    findings->counts[verdict]++;
    if (findings->live) {
        findings_print(findings->live, finding);
        fflush(findings->live);
    }
    json_array_append_new(findings->list, finding);
}

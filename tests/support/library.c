#include "tests/support/library.h"

#include "base/alloc.h"
#include "simulator/control/socket.h"
#include "tests/support/json.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

void library_restart(struct library *library)
{
    bool tcp = strstr(library->flags, "--listen");
    library->process = process_start("adtsim --control %s --journal %s %s %s %s",
                                     library->control_path, library->journal_path,
                                     tcp ? "" : "--pty", tcp ? "" : library->port, library->flags);
    const char *address = process_wait_for(library->process, "ready on ");
    if (tcp) {
        library->port = test_format("tcp://%s", address);
    }
}

struct library *library_start(const char *name, const char *flags)
{
    struct library *library = test_keep(alloc_zeroed(1, sizeof *library), free);
    library->port = test_path(test_format("%s.pty", name));
    library->control_path = test_path(test_format("%s.sock", name));
    library->journal_path = test_path(test_format("%s.journal", name));
    library->flags = flags ? flags : "";
    library_restart(library);
    return library;
}

const char *library_do(struct library *library, const char *format, ...)
{
    char line[CONTROL_LINE_LIMIT];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    struct buffer output = {0};
    struct error error;
    if (!control_request(library->control_path, line, &output, &error)) {
        fail_msg("adtsim refused '%s': %s", line, error.text);
    }
    return test_keep(output.data, free);
}

const char *library_refuses(struct library *library, const char *command)
{
    struct buffer output = {0};
    struct error error;
    if (control_request(library->control_path, command, &output, &error)) {
        buffer_free(&output);
        fail_msg("adtsim did not refuse '%s'", command);
    }
    return test_format("%s", error.text);
}

json_t *library_status(struct library *library)
{
    return test_json(library_do(library, "status"));
}

const char *library_journal(struct library *library)
{
    return test_read_file(library->journal_path) + library->journal_mark;
}

void library_mark(struct library *library)
{
    library->journal_mark += strlen(library_journal(library));
}

size_t library_count(struct library *library, const char *pattern)
{
    FILE *journal = fopen(library->journal_path, "re");
    assert_non_null(journal);
    assert_int_equal(fseek(journal, (long)library->journal_mark, SEEK_SET), 0);
    const char *whole = test_format("%s*", pattern);
    size_t count = 0;
    char line[1024];
    while (fgets(line, sizeof line, journal)) {
        count += fnmatch(whole, line, 0) == 0;
    }
    fclose(journal);
    return count;
}

void library_wait_for(struct library *library, const char *pattern, size_t count)
{
    for (uint64_t deadline = wait_deadline(); library_count(library, pattern) < count;) {
        wait_briefly(deadline, pattern);
    }
}

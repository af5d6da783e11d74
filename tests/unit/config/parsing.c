#include "tests/unit/config/parsing.h"

#include "base/address.h"

#include <stdio.h>
#include <string.h>

#define PATH "/etc/test.conf"

struct config *parse_bytes(const void *content, size_t length)
{
    struct error error;
    struct config *config = config_parse(PATH, content, length, &error);
    if (!config) {
        fail_msg("refused: %s", error.text);
    }
    return config;
}

struct config *parse(const char *text)
{
    return parse_bytes(text, strlen(text));
}

const char *assert_bytes_refused(const void *content, size_t length, unsigned line,
                                 const char *words)
{
    static struct error error;
    if (config_parse(PATH, content, length, &error)) {
        fail_msg("accepted, though '%s' was expected", words);
    }
    char place[64];
    snprintf(place, sizeof place, PATH ":%u: ", line);
    if (strncmp(error.text, place, strlen(place)) != 0 || !strstr(error.text, words)) {
        fail_msg("expected '%s' at line %u, but got: %s", words, line, error.text);
    }
    return error.text;
}

const char *assert_refused(const char *text, unsigned line, const char *words)
{
    return assert_bytes_refused(text, strlen(text), line, words);
}

void assert_address(const struct sockaddr_storage *address, const char *expected)
{
    char text[ADDRESS_TEXT_SIZE];
    address_format(address, text);
    assert_string_equal(text, expected);
}

/* Any bytes as a config file. A refusal must be one printable line that names its place, and what
 * is shown of an accepted file must read back as the same settings. */
#include "config/config.h"
#include "tests/fuzz/fuzz.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define PATH "/fuzz.conf"

static void require(bool condition)
{
    if (!condition) {
        abort();
    }
}

static void check_refusal(const char *message)
{
    require(strncmp(message, PATH ":", strlen(PATH ":")) == 0);
    for (; *message; message++) {
        require(isprint((unsigned char)*message));
    }
}

static void check_round_trip(const struct config *config)
{
    struct buffer first = {0};
    config_show(config, &first);
    /* Secrets are not shown, and no spelling suits a path that holds both kinds of quote. */
    const char *text = (const char *)first.data;
    if (!strstr(text, "chap_user") && !(strchr(text, '"') && strchr(text, '\''))) {
        struct error error;
        struct config *again = config_parse(PATH, first.data, first.length, &error);
        require(again != NULL);
        struct buffer second = {0};
        config_show(again, &second);
        require(strcmp(text, (const char *)second.data) == 0);
        buffer_free(&second);
        config_free(again);
    }
    buffer_free(&first);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    struct config *config = config_parse(PATH, data, size, &error);
    if (config) {
        check_round_trip(config);
    } else {
        check_refusal(error.text);
    }
    config_free(config);
    return 0;
}

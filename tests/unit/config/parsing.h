/* Parsing a config that is given as text, under the name /etc/test.conf. */
#pragma once

#include "config/config.h"
#include "tests/support/testing.h"

/* Two lines: the least that a file needs. */
#define MINIMAL "[library main]\nport = /dev/ttyS1\n"

/* Four lines, ending inside a host's section. */
#define WITH_HOST MINIMAL "[host one]\ninitiator = iqn.2026-01.test:one\n"

/* Fails the test if the file is refused. */
struct config *parse_bytes(const void *content, size_t length);
struct config *parse(const char *text);

/* Fails the test unless the file is refused at `line` with a message that holds `words`. Returns
 * the message, which lasts until the next call. */
const char *assert_bytes_refused(const void *content, size_t length, unsigned line,
                                 const char *words);
const char *assert_refused(const char *text, unsigned line, const char *words);

void assert_address(const struct sockaddr_storage *address, const char *expected);

/* Makes every pty pass for a UART, to our code and to the real libserialport, by standing in for a
 * few functions of the C library. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct stand_in {
    /* Whichever version is installed, sp_open() locks as 0.1.2 does, or not at all as 0.1.1. */
    bool library_locks;
    unsigned opens;
    int modem_lines;     /* TIOCM_ bits */
    int unsent;          /* bytes in the kernel; one leaves each time that somebody asks */
    uint32_t drained_at; /* the rate in force at the last tcdrain() that found none */
};

extern struct stand_in stand_in;

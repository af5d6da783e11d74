/* A terminal's settings. These use the kernel's own termios, which alone can hold ADT's two unusual
 * rates, and which cannot share a source file with the C library's. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Raw 8N1 at `baud`, with no flow control. False, with errno set, on failure. */
bool tty_configure(int descriptor, uint32_t baud);

/* The master side reports its slave's rate. 0 on failure. */
uint32_t tty_baud(int descriptor);

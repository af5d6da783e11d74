/* A terminal's settings. These use the kernel's own termios, which alone can hold ADT's two unusual
 * rates, and which cannot share a source file with the C library's. */
#include "adt/io/device.h"

#include <asm/termbits.h>
#include <sys/ioctl.h>

/* Named rates are set by name, which is all that cfgetospeed() in another program can read. */
static tcflag_t rate_flag(uint32_t baud)
{
    switch (baud) {
    case 9600:
        return B9600;
    case 19200:
        return B19200;
    case 38400:
        return B38400;
    case 57600:
        return B57600;
    case 115200:
        return B115200;
    default:
        return BOTHER;
    }
}

bool tty_configure(int descriptor, uint32_t baud)
{
    struct termios2 settings = {
        .c_iflag = IGNPAR,
        .c_cflag = CS8 | CREAD | CLOCAL | rate_flag(baud),
        .c_cc = {[VMIN] = 1},
        .c_ispeed = baud,
        .c_ospeed = baud,
    };
    return ioctl(descriptor, TCSETS2, &settings) == 0;
}

uint32_t tty_baud(int descriptor)
{
    struct termios2 settings = {0};
    return ioctl(descriptor, TCGETS2, &settings) == 0 ? settings.c_ospeed : 0;
}

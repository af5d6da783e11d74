/* A temporary folder that is laid out as sysfs and /dev are on a machine with SCSI devices. */
#pragma once

#include <stddef.h>

/* cmocka's set-up and tear-down. */
int fake_machine_start(void **state);
int fake_machine_end(void **state);

const char *fake_root(void);

/* ROOT/PATH, until the next call. */
const char *fake_path(const char *path);

void fake_write(const char *path, const void *data, size_t length);
void fake_link(const char *path, const char *end);
void fake_remove(const char *path);

/* A device of peripheral `type` on the bus `bus`, as /dev/nstN or /dev/schN and as /dev/sgN. Its
 * nodes are links to harmless devices, so `number` is from 0 to 3. A drive's page 83h has its
 * vendor, product and 10-character serial number, then an NAA name that ends in `number`. */
void fake_plug(const char *bus, const char *address, int type, const char *serial, int number);
void fake_unplug(const char *address);

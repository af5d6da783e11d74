/* The part of tcmu-runner's plug-in interface that we use. Debian ships no headers for it. It is
 * the same in versions 1.5.4 and 1.6.2. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct tcmu_device;

struct tcmur_handler {
    const char *name;
    const char *subtype;
    const char *config_description;
    void *unused_before_open[3];
    int (*open)(struct tcmu_device *device, bool reopen);
    void (*close)(struct tcmu_device *device);
    void *unused_after[32];
};

int tcmur_register_handler(struct tcmur_handler *handler);
void tcmur_dev_set_private(struct tcmu_device *device, void *state);
void *tcmur_dev_get_private(struct tcmu_device *device);
char *tcmu_dev_get_cfgstring(struct tcmu_device *device);
int tcmu_dev_get_fd(struct tcmu_device *device);

/* Returns the device node's path, for free(); NULL on failure. */
char *tcmu_dev_get_memory_info(struct tcmu_device *device, void **base, size_t *length,
                               off_t *offset);

/* Ours: tcmu-runner calls it after loading the plug-in, before it opens any device. */
__attribute__((visibility("default"))) int handler_init(void);

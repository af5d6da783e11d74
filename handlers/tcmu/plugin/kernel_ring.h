/* The kernel's description of the ring, in a form that can stand beside the C library's headers. */
#pragma once

#include <sys/uio.h>

/* <linux/uio.h> would define struct iovec a second time. */
#define __LINUX_UIO_H /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

#include <linux/target_core_user.h>

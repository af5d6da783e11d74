/* Where this machine's own exports can be told from its real devices. */
#pragma once

#define TARGET_CONFIGFS "/sys/kernel/config/target"
#define OUR_LOOPBACK_TARGET "naa.5001405ad7694169"

/* The layout of mode page 0Eh. docs/internals/adt.md grades each fact. */
#pragma once

#include "backends/adt/adc_drive.h"

enum {
    ADC_MODE_PAGE = 0x0E,
    ADC_MODIFIER_SIZE = 4, /* before the node name and the serial number */
    ADC_MODIFIER_MASK = 0x03,
    ADC_LUN_SIZE = 2, /* with which the body of each unit's descriptor starts */
    ADC_CHANGER_BODY_SIZE = 4,

    ADC_BOTH_MODES = BRIDGING_HOSTED | BRIDGING_PASSTHROUGH,
    ADC_PROPOSAL_FLAGS = ADC_BOTH_MODES | BRIDGING_ENABLED,
    /* The same byte in the ratified dialect, which has no passthrough. */
    ADC_ENABLE = 0x01,
    ADC_CACHE = 0x02,
};

enum adc_subpage {
    ADC_SUBPAGE_NODE_NAME = 0x01,
    ADC_SUBPAGE_HOST_PORTS = 0x02,
    ADC_SUBPAGE_UNITS = 0x03,
    ADC_SUBPAGE_SERIAL = 0x04,
};

enum adc_modifier {
    ADC_LEAVE_AS_IT_IS = 0,
    ADC_USE_THAT_OF_LUN_0 = 1,
    ADC_RESTORE_DEFAULT = 2,
    ADC_USE_WHAT_FOLLOWS = 3,
};

static inline bool adc_flags_enable(uint8_t flags)
{
    return (flags & ADC_BOTH_MODES) && (flags & BRIDGING_ENABLED);
}

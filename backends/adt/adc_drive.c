#include "backends/adt/adc_drive.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

enum {
    HASH_PRIME = 0x01000193,
    FIVE_HEX_DIGITS = 0xFFFFF,
};

uint32_t adc_hash(uint32_t hash, const void *bytes, size_t length)
{
    for (struct reader in = reader_of(bytes, length); in.left > 0;) {
        hash = (hash ^ read_u8(&in)) * HASH_PRIME;
    }
    return hash;
}

uint8_t adc_drive_configured_flags(const struct adc_drive *drive)
{
    uint8_t mode = drive->settings->mode == MODE_HOSTED ? BRIDGING_HOSTED : BRIDGING_PASSTHROUGH;
    return drive->settings->enabled ? mode | BRIDGING_ENABLED : mode;
}

/* A value that no config key covers stays as the library set it, since the library will not set it
 * again. */
void adc_drive_configure(struct adc_drive *drive, const struct config_library *settings)
{
    drive->settings = settings;
    drive->values.flags = adc_drive_configured_flags(drive);
    drive->values.mode = settings->mode;
    drive->values.changer_unit.length = 0;
    if (settings->bay_drive.serial[0]) {
        text_copy(drive->own_serial, sizeof drive->own_serial, settings->bay_drive.serial);
    } else {
        /* Ten characters, as an LTO drive has. A library stores it, so it must never change. */
        uint32_t hash = adc_hash(ADC_HASH_SEED, settings->name, strlen(settings->name));
        snprintf(drive->own_serial, sizeof drive->own_serial, "ADTGW%05X", hash & FIVE_HEX_DIGITS);
    }
}

const char *adc_drive_current_serial(const struct adc_drive *drive)
{
    return drive->values.serial[0] ? drive->values.serial : drive->own_serial;
}

bool adc_drive_is_ratified(const struct adc_drive *drive)
{
    return adt_port_dialect(drive->port) == ADT_DIALECT_RATIFIED;
}

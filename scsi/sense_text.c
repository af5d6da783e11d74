/* Sense codes in words, for logs, traces and the admin's commands. */
#include "base/macros.h"
#include "scsi/sense.h"

#include <stdio.h>

static const char *const keys[16] = {
    "no sense",       "recovered error", "not ready",      "medium error",
    "hardware error", "illegal request", "unit attention", "data protect",
    "blank check",    "vendor specific", "copy aborted",   "aborted command",
    "reserved key",   "volume overflow", "miscompare",     "completed",
};

static const struct {
    uint16_t code; /* ASC and ASCQ */
    const char *meaning;
} meanings[] = {
    {0x0400, "the logical unit is not ready"},
    {0x0401, "the library is becoming ready"},
    {0x0402, "an initializing command is needed"},
    {0x0403, "an operator must intervene"},
    {0x0407, "an operation is in progress"},
    {0x0412, "the library is offline"},
    {0x0418, "a door is open"},
    {0x0483, "on many libraries, a door is open"},
    {0x0800, "communication with the library failed"},
    {0x0801, "the library did not answer in time"},
    {0x0802, "the link damaged the command or its answer"},
    {0x1501, "mechanical positioning error"},
    {0x1A00, "wrong parameter list length"},
    {0x2000, "the command is not supported"},
    {0x2101, "no element has that address"},
    {0x2400, "invalid field in the CDB"},
    {0x2500, "there is no such logical unit"},
    {0x2600, "invalid field in the parameter list"},
    {0x2604, "invalid release of a persistent reservation"},
    {0x2700, "write protected; this host may be read-only"},
    {0x2800, "the inventory may have changed"},
    {0x2801, "a mail slot was used"},
    {0x2900, "power on or reset"},
    {0x2901, "power on"},
    {0x2902, "the target was reset"},
    {0x2903, "the logical unit was reset"},
    {0x2907, "I_T nexus loss"},
    {0x2A01, "mode parameters changed"},
    {0x2A02, "log parameters changed"},
    {0x2A03, "reservations were preempted"},
    {0x2A04, "reservations were released"},
    {0x2A05, "registrations were preempted"},
    {0x2C00, "command out of sequence"},
    {0x2F00, "another host cleared the commands"},
    {0x3000, "incompatible medium"},
    {0x3003, "a cleaning cartridge is loaded"},
    {0x3900, "parameters cannot be saved"},
    {0x3A00, "no medium is present"},
    {0x3A02, "the tray is open"},
    {0x3B0D, "the destination element is full"},
    {0x3B0E, "the source element is empty"},
    {0x3B11, "the magazine is not accessible"},
    {0x3B12, "a magazine was removed"},
    {0x3B13, "a magazine was inserted"},
    {0x3B18, "the element is disabled"},
    {0x3B1A, "the drive was removed"},
    {0x3F01, "the firmware changed"},
    {0x3F03, "inquiry data changed"},
    {0x3F0E, "the list of logical units changed"},
    {0x4400, "internal failure"},
    {0x4E00, "overlapped commands"},
    {0x5300, "the load or eject failed"},
    {0x5302, "medium removal is prevented"},
    {0x5303, "the drive prevents medium removal"},
    {0x5504, "there is no room for another registration"},
};

const char *sense_describe(enum scsi_sense sense, char text[SENSE_TEXT_SIZE])
{
    const char *meaning = NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(meanings); i++) {
        if (meanings[i].code == (uint16_t)sense) {
            meaning = meanings[i].meaning;
        }
    }
    snprintf(text, SENSE_TEXT_SIZE, "%02X/%02X/%02X %s%s%s", sense_key(sense), sense_asc(sense),
             sense_ascq(sense), keys[sense_key(sense) % ARRAY_LENGTH(keys)], meaning ? ": " : "",
             meaning ? meaning : "");
    return text;
}

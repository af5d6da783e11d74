#include "simulator/changer/models.h"

#define ADDRESSES(picker, slot, mail_slot, drive)                                                  \
    {                                                                                              \
        [ELEMENT_PICKER] = (picker), [ELEMENT_SLOT] = (slot), [ELEMENT_MAIL_SLOT] = (mail_slot),   \
        [ELEMENT_DRIVE] = (drive)                                                                  \
    }

const struct library_model library_models[] = {
    {"msl3040",
     "The picker at 0, and a block descriptor",
     ADDRESSES(0, 1001, 101, 1),
     {.blank_tags = true, .block_descriptor = true}},
    {"superloader3",
     "One command at a time; queued attentions",
     ADDRESSES(0, 256, 16, 32),
     {.one_at_a_time = true, .magazine_attention = true, .abort_ms = 2000, .keep_prevent = true}},
    {"tl4000",
     "Not ready during a scan; exceptions",
     ADDRESSES(1, 4096, 16, 256),
     {.door_sense = (enum scsi_sense)0x020483,
      .scan_ms = 3000,
      .cleaning_exception = true,
      .label_exception = true,
      .reset_ms = 1000}},
    {"ts3500",
     "At most 256 elements in a request",
     ADDRESSES(1, 1025, 769, 257),
     {.count_limit = 256, .refuse_empty_range = true, .whole_descriptors = true}},
    {"magnum",
     "Slots from 0, the last hidden; BUSY in a move",
     ADDRESSES(500, 0, 400, 480),
     {.busy_moving = true,
      .refuse_aborts = true,
      .refuse_dvcid = true,
      .hidden_slots = 1,
      .nul_tags = true,
      .padding = 4}},
    {"p7000",
     "Cleans its drives, and tells no host",
     ADDRESSES(1, 4096, 16, 256),
     {.cleaning_ms = 3000, .padding = 2}},
    {0},
};

/* Ways in which real libraries differ or fail. All zeros is a well-behaved library. */
#pragma once

#include "scsi/sense.h"

enum {
    PADDING_LIMIT = 128
};

struct address_range {
    uint16_t first;
    uint32_t count;
};

struct quirks {
    /* What it refuses. */
    bool refuse_passthrough; /* every Bridging Login */
    bool refuse_dvcid;       /* READ ELEMENT STATUS with that bit */
    bool refuse_voltag;
    bool refuse_dbd;          /* MODE SENSE with that bit */
    uint32_t count_limit;     /* READ ELEMENT STATUS that asks for more elements */
    enum scsi_sense refusal;  /* of those four, in place of 05/24/00 */
    bool refuse_empty_range;  /* READ ELEMENT STATUS that finds no element gets 05/21/01 */
    bool exact_allocation;    /* it must allow for the header alone, or for the report exactly */
    bool no_mode_pages;       /* MODE SENSE gets 05/24/00 */
    bool refuse_mode_sense_6; /* it has only MODE SENSE(10), and this gets 05/20/00 */
    bool attached; /* it is a drive with MCHNGR set, and takes only the ATTACHED opcodes */

    /* The form of its answers. */
    uint32_t report_limit;  /* a report has no more elements, however many were asked for */
    uint32_t padding;       /* zero bytes after each element descriptor, up to PADDING_LIMIT */
    bool whole_descriptors; /* a short allocation ends the report at a descriptor's boundary */
    bool nul_tags;          /* a label is padded with NULs */
    bool blank_tags;        /* blanks also fill a tag's last four bytes */
    bool no_drive_tags;     /* a tape in a drive shows no label */
    bool block_descriptor;  /* MODE SENSE without DBD has one, and page 1Dh has the PS bit */
    bool descriptor_sense;  /* autosense is in descriptor format */

    /* Its elements. The robot refuses all of these but the last two. */
    struct address_range unfitted_slots;  /* EXCEPT, 83/02 */
    struct address_range unfitted_drives; /* EXCEPT, 83/04 */
    struct address_range no_magazine;     /* EXCEPT, 3B/12 */
    struct address_range unreachable;     /* only ACCESS is clear, and a tape still shows */
    uint32_t lost_slots;                  /* the last slots are gone, from page 1Dh too */
    uint32_t hidden_slots;                /* page 1Dh counts last slots that reports leave out */
    bool cleaning_exception;              /* EXCEPT, 30/03, for a cleaning tape */
    bool label_exception;                 /* EXCEPT, 83/01, for a tape with no label */

    /* Where its status differs from the truth. */
    uint32_t status_lag_ms;  /* after a move, its elements show as they were for this long */
    uint32_t drive_lag_ms;   /* the same, for drives alone */
    uint32_t label_lag_ms;   /* after a move, the tape shows no label for this long */
    uint32_t door_labels_ms; /* after the door, slots show 83/03 and no label for this long */
    bool tape_in_picker;     /* a moving tape shows there, and no read waits for the robot */
    struct address_range unreadable; /* a report that includes one of these gets 02/3B/12 */

    /* Its readiness and its attentions. */
    enum scsi_sense not_ready;    /* for the commands that an open door would stop */
    enum scsi_sense moving_sense; /* the same, but only while the robot moves */
    enum scsi_sense fail_all;     /* for all but INQUIRY, REPORT LUNS and REQUEST SENSE */
    enum scsi_sense door_sense;   /* in place of 02/04/18 */
    uint32_t scan_ms;        /* an inventory, asked for or after the door, takes this: 02/04/01 */
    bool no_attentions;      /* the door and the mail slot raise no unit attention */
    bool magazine_attention; /* the door raises 06/3B/13 too */
    bool aptpl;              /* APTPL is taken, and honoured by changer_reset() */
    bool keep_prevent;       /* PREVENT outlasts a lost link */

    /* Its queue. */
    bool one_at_a_time;     /* while the robot moves, other commands wait unread */
    bool busy_moving;       /* while the robot moves, other commands get BUSY */
    uint32_t busy;          /* this many more commands get BUSY */
    uint32_t task_set_full; /* this many more commands get TASK SET FULL */
    uint32_t panel_job_ms;  /* once: the next command and all after it wait unread for this long */
    bool ignore_commands;   /* commands are acknowledged, and never run or answered */

    /* Task management. A late function acts when it is answered. */
    bool ignore_functions;
    bool refuse_aborts; /* the commands go on to their own end */
    bool refuse_resets;
    uint32_t abort_ms;
    uint32_t reset_ms; /* it also ends, with no status, the commands that came meanwhile */

    /* Its robot. */
    uint32_t failed_moves;    /* this many more moves end with 04/15/01, the tape unmoved */
    uint32_t jams;            /* the same, with the tape left in the picker */
    uint32_t recovered_moves; /* this many more succeed with 01/17/01 */
    uint32_t threading_ms; /* a load takes this much longer, with its tape showing in the drive */
    uint32_t failed_loads; /* this many more loads end with 03/53/00, the tape taken home */
    uint32_t cleaning_ms;  /* after an unload, a cleaning tape is in the drive for this long */
};

/* Spends one of a quirk that counts. False if none is left. */
static inline bool quirk_strikes(uint32_t *count)
{
    if (*count == 0) {
        return false;
    }
    --*count;
    return true;
}

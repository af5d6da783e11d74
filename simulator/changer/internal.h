/* The changer's state, and the calls between its files. */
#pragma once

#include "base/buffer.h"
#include "base/list.h"
#include "scsi/reservation.h"
#include "scsi/unit_attention.h"
#include "simulator/changer/changer.h"

#define CHANGER_VENDOR "ADTGW"
#define SENSE_POSITIONING_ERROR ((enum scsi_sense)0x041501)
#define SENSE_MAGAZINE_REMOVED ((enum scsi_sense)0x023B12)
#define OUTCOME_BAD_CDB OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB)
#define OUTCOME_BAD_PARAMETERS OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_PARAMETERS)

/* The last SEND VOLUME TAG of one nexus, and how much of its result has been read. */
struct tag_search {
    bool valid;
    uint8_t action;
    uint8_t type;
    uint32_t next; /* the lowest address that is still to report */
    uint32_t end;  /* the address after the last */
    char pattern[BARCODE_LENGTH + 1];
};

/* One I_T nexus. Id 0 is the gateway itself, and always exists. */
struct initiator {
    struct list node;
    struct nexus_name name;
    /* False once the link has taken its login away: the record then only keeps the unit attentions
     * until the same name logs in again. */
    bool logged_in;
    bool prevents_removal;
    struct unit_attentions attentions;
    struct tag_search search;
};

enum job_state {
    JOB_UNREAD, /* by a library that does one thing at a time, or runs a front-panel job */
    JOB_RUNNING,
    JOB_RECEIVING, /* awaits its data-out */
    JOB_QUEUED,    /* awaits the robot */
    JOB_MOVING,
    JOB_HELD, /* has run, and awaits the release of its answer */
    JOB_IGNORED,
};

/* One open command. */
struct changer_job {
    struct list node;
    struct changer *changer;
    struct adt_task *task;
    struct initiator *initiator;
    uint64_t number;
    struct adt_command command;
    enum job_state state;
    struct reader parameters; /* while it runs */
    struct scsi_outcome outcome;
    uint8_t bad_field; /* if not 0, the byte of the CDB to which the sense data points */
    uint8_t *data_in;
    size_t data_in_length;
};

/* What the robot does for one command. A motion that carries no tape has no source. */
struct motion {
    struct place *source;
    struct place *destination;
    struct place *second_destination; /* of an exchange */
    bool slow_scan;
};

struct robot {
    bool moving;
    bool held;
    struct motion motion;
    uint64_t command;
    uint64_t threads_at; /* from then its tape shows in the drive; TIME_NEVER if it will not */
    uint64_t deadline;
    struct changer_job *job; /* NULL once the command has been aborted */
    uint32_t moves;
    uint32_t failures;
};

struct chores {
    bool scanning;
    uint64_t scan_ends;
    uint64_t labels_read_at;
    bool panel_job;
    uint64_t panel_job_ends;
    struct place *drive; /* that is being cleaned, or NULL */
    struct place *home;  /* of its cleaning tape */
    uint64_t cleaning_ends;
};

struct startup {
    bool done;
    size_t step;
    uint16_t luns[2];
    uint8_t first_type;
    uint16_t tape_lun;
    char serial[DRIVE_IDENTIFIER_LIMIT];
    struct buffer kept; /* from one step for the next */
};

struct changer {
    struct adt_port *port;
    struct inventory *inventory;
    struct changer_options options;

    char serial[SERIAL_LIMIT + 1];
    char revision[REVISION_LIMIT + 1];
    struct layout default_layout;
    bool rotate;
    bool door_open;
    struct drive_identifier *drives;
    struct buffer data_buffer; /* of READ BUFFER and WRITE BUFFER */

    struct list initiators;
    struct initiator *by_id[ADT_NEXUS_ID_LIMIT + 1];
    struct reservations reservations;

    struct list jobs; /* in order of arrival */
    uint64_t commands_received;
    bool answers_held;
    struct robot robot;
    struct chores chores;
    struct buffer changes; /* recent ones, which status may not show yet */
    struct list late_functions;

    struct list requests;
    uint16_t adc_lun;
    bool bridging_off;
    struct startup startup;
};

/* Runs a command. What it writes to `out` is cut to the allocation length. */
typedef struct scsi_outcome command_handler(struct changer_job *job, struct writer *out);

/* Checks a motion command against the inventory as the robot turns to it. */
typedef struct scsi_outcome motion_planner(const struct changer_job *job, struct motion *motion);

struct command_entry {
    command_handler *run; /* one of these two */
    motion_planner *plan;
    uint8_t usage[SCSI_CDB_SIZE]; /* the opcode, and the CDB bits that are read */
    uint32_t service_actions;     /* a bit for each; 0 if the opcode has none */
};

/* command_table.c. NULL for an opcode that is not supported. */
const struct command_entry *command_find(uint8_t opcode);

/* jobs.c */
void jobs_on_command(void *context, struct adt_task *task, const struct adt_command *command);
void jobs_on_data_out(void *context, struct adt_task *task, const uint8_t *data, uint32_t length);
void jobs_on_terminated(void *context, struct adt_task *task);
/* Whether a command that arrived now would have to wait for its turn to be read. */
bool jobs_must_wait_unread(const struct changer *changer);
/* Checks a new command, and starts it. True if it now awaits the robot. */
bool job_read(struct changer_job *job);
void job_run(struct changer_job *job);
/* These end the job: with a status, with no further frame, and without telling the port. */
void job_finish(struct changer_job *job, struct scsi_outcome outcome);
void job_abort(struct changer_job *job);
void job_forget(struct changer_job *job);
/* A reader of the CDB, from byte 1. */
struct reader job_fields(const struct changer_job *job);

/* initiators.c */
void initiators_init(struct changer *changer);
void initiators_free(struct changer *changer);
bool initiators_on_login(void *context, const struct adt_bridging_login *login);
bool initiators_on_logout(void *context, uint8_t nexus_id);
void initiators_link_lost(struct changer *changer);
/* `except` may be NULL. */
void initiators_raise(struct changer *changer, enum scsi_sense sense,
                      const struct initiator *except);
bool initiators_prevent_removal(const struct changer *changer);
command_handler serve_reservation, serve_prevent_allow;

/* task_management.c */
void task_management_on_function(void *context, struct adt_task *task,
                                 const struct adt_tmf *request);
uint64_t task_management_deadline(const struct changer *changer);
void task_management_advance(struct changer *changer, uint64_t now);
/* Drops the late function that `task` carries; or all of them, for NULL. */
void task_management_forget(struct changer *changer, const struct adt_task *task);
/* What every kind of reset does. `sense` is the unit attention that reports it. */
void reset_logical_unit(struct changer *changer, enum scsi_sense sense);

/* robot.c. Ends the motion that is due, and turns to the queued commands. */
void robot_advance(struct changer *changer);
uint64_t robot_deadline(const struct changer *changer);
/* Whether that READ ELEMENT STATUS has to wait for the robot to stop. */
bool robot_holds_read(const struct changer *changer, const uint8_t *cdb);
motion_planner plan_move, plan_position, plan_scan, plan_range_scan;

/* chores.c. Why the library is not ready; SENSE_NONE if it is. */
enum scsi_sense changer_readiness(const struct changer *changer);
/* Does nothing unless the quirk is set. */
void chores_start_panel_job(struct changer *changer);
void chores_door_closed(struct changer *changer);
void chores_drive_unloaded(struct changer *changer, struct place *drive);
void chores_carry(struct changer *changer, struct place *from, struct place *to);
uint64_t chores_deadline(const struct changer *changer);
void chores_advance(struct changer *changer, uint64_t now);

/* elements.c */
struct place_condition {
    bool absent;             /* no tape shows in it */
    uint16_t exception;      /* an ASC and ASCQ, or 0 */
    enum scsi_sense refusal; /* why the robot cannot go there */
};
struct place_condition place_condition(const struct changer *changer, const struct place *place);
bool place_is_unreadable(const struct changer *changer, const struct place *place);
/* How many there are by page 1Dh, and by READ ELEMENT STATUS. */
uint16_t elements_counted(const struct changer *changer, enum element_type type);
uint16_t elements_reported(const struct changer *changer, enum element_type type);
void elements_name_drives(struct changer *changer);

/* shown.c */
struct place shown_in(const struct changer *changer, const struct place *place);
/* The door has closed, and the library has yet to read this element's label. */
bool shown_is_unscanned(const struct changer *changer, const struct place *place);
/* Call it just before the tapes change places. */
void shown_motion_ends(struct changer *changer);
/* The operator has been at work, so the library looks at every element again. */
void shown_catch_up(struct changer *changer);

/* element_report.c */
struct element_selection {
    struct element_request request;
    const struct tag_search *search; /* NULL to take every element */
};
/* Returns the address after the last element reported whole; 0 if there is none. */
uint32_t element_report_write(const struct changer *changer,
                              const struct element_selection *selection, struct writer *out);
command_handler serve_read_element_status;

/* volume_tags.c */
bool tag_search_matches(const struct tag_search *search, const struct place *place,
                        uint16_t address);
command_handler serve_send_volume_tag, serve_request_volume_address;

/* mode_pages.c, log_pages.c and primary_commands.c */
command_handler serve_inquiry, serve_mode_sense, serve_mode_select, serve_log_sense;
command_handler serve_test_unit_ready, serve_request_sense, serve_report_luns;
command_handler serve_send_diagnostic, serve_read_buffer, serve_write_buffer;

/* requests.c */
void requests_on_done(void *context, void *tag, const struct adt_result *result);
void requests_free(struct changer *changer);

/* startup.c */
void startup_begin(struct changer *changer);
bool startup_holds_bridging(const struct changer *changer);

/* changer.c */
uint64_t changer_now(const struct changer *changer);
void changer_inventory_changed(struct changer *changer);
void changer_wake(struct changer *changer);
/* Sets one of the times that changer_deadline() reads, to so many milliseconds from now. */
void changer_schedule(struct changer *changer, uint64_t *deadline, uint32_t milliseconds);
/* The answer to a field that a quirk refuses. */
struct scsi_outcome changer_refusal(const struct changer *changer);

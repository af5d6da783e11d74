#include "simulator/formats/journal.h"

#include "base/log.h"
#include "base/text.h"
#include "scsi/cdb.h"
#include "scsi/sense.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

FILE *journal_open(const char *path, struct error *error)
{
    FILE *journal = fopen(path, "ae");
    if (!journal) {
        error_set(error, "cannot open the journal %s: %s", path, strerror(errno));
        return NULL;
    }
    setvbuf(journal, NULL, _IOLBF, 0);
    fputs("start version=1\n", journal);
    return journal;
}

static void on_link(void *journal, bool up, const char *reason)
{
    if (up) {
        log_info("the link to the gateway is up");
    } else {
        log_info("the link to the gateway is down: %s", reason);
    }
    if (journal) {
        fputs(up ? "link up\n" : "link down\n", journal);
    }
}

static void on_startup(void *journal, bool done, const char *text)
{
    log_info("the start-up %s: %s", done ? "is done" : "has failed", text);
    if (journal) {
        fprintf(journal, "startup %s %s\n", done ? "done" : "failed", text);
    }
}

static void on_login(void *journal, uint8_t nexus_id, const char *initiator, bool accepted)
{
    fprintf(journal, "login nexus=%u %s name=%s\n", nexus_id, accepted ? "accepted" : "refused",
            initiator);
}

static void on_logout(void *journal, uint8_t nexus_id)
{
    fprintf(journal, "logout nexus=%u\n", nexus_id);
}

static void on_command(void *journal, uint64_t number, const struct adt_command *command)
{
    char cdb[2 * SCSI_CDB_SIZE + 1];
    text_to_hex(cdb, sizeof cdb, command->cdb, cdb_length(command->cdb));
    fprintf(journal, "command nexus=%u lun=%u cdb=%s crn=%u number=%" PRIu64 " %s\n",
            command->nexus_id, command->lun, cdb, command->crn, number, cdb_name(command->cdb));
}

static void on_function(void *journal, const struct adt_tmf *function)
{
    fprintf(journal, "function nexus=%u lun=%u %s\n", function->nexus_id, function->lun,
            scsi_tmf_name(function->function));
}

static void on_answer(void *journal, uint64_t number, const struct adt_completion *completion)
{
    fprintf(journal, "answer status=%02x sense=%06x length=%" PRIu32 " number=%" PRIu64 "\n",
            completion->status, sense_parse(completion->sense, completion->sense_length),
            completion->data_in_length, number);
}

static void on_motion_begun(void *journal, uint64_t number)
{
    fprintf(journal, "motion number=%" PRIu64 "\n", number);
}

static void on_moved(void *journal, const struct tape_move *move)
{
    fprintf(journal, "moved from=%u to=%u label=%s number=%" PRIu64 "\n", move->source,
            move->destination, move->label, move->command);
}

static void on_carried(void *journal, const struct tape_move *move)
{
    fprintf(journal, "carried from=%u to=%u label=%s\n", move->source, move->destination,
            move->label);
}

struct observer journal_observer(FILE *journal)
{
    if (!journal) {
        return (struct observer){.link = on_link, .startup = on_startup};
    }
    return (struct observer){
        .link = on_link,
        .login = on_login,
        .logout = on_logout,
        .command = on_command,
        .function = on_function,
        .answer = on_answer,
        .motion_begun = on_motion_begun,
        .moved = on_moved,
        .carried = on_carried,
        .startup = on_startup,
        .context = journal,
    };
}

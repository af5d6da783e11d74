#include "scsi/scsi.h"

const char *scsi_status_name(uint8_t status)
{
    switch (status) {
    case STATUS_GOOD:
        return "GOOD";
    case STATUS_CHECK_CONDITION:
        return "CHECK CONDITION";
    case STATUS_BUSY:
        return "BUSY";
    case STATUS_RESERVATION_CONFLICT:
        return "RESERVATION CONFLICT";
    case STATUS_TASK_SET_FULL:
        return "TASK SET FULL";
    case STATUS_TASK_ABORTED:
        return "TASK ABORTED";
    default:
        return "unknown status";
    }
}

const char *scsi_tmf_name(enum scsi_tmf function)
{
    switch (function) {
    case TMF_ABORT_TASK:
        return "ABORT TASK";
    case TMF_ABORT_TASK_SET:
        return "ABORT TASK SET";
    case TMF_CLEAR_ACA:
        return "CLEAR ACA";
    case TMF_CLEAR_TASK_SET:
        return "CLEAR TASK SET";
    case TMF_LOGICAL_UNIT_RESET:
        return "LOGICAL UNIT RESET";
    case TMF_QUERY_TASK:
        return "QUERY TASK";
    case TMF_TARGET_RESET:
        return "TARGET RESET";
    }
    return "unknown function";
}

/* The lasting name of an I_T nexus, by which reservations know their holders. */
#pragma once

#include "base/wire.h"

enum {
    ISCSI_NAME_LIMIT = 223,
    PORT_NAME_SIZE = 256,
};

/* SPC-3's protocol identifiers. */
enum scsi_protocol {
    PROTOCOL_FIBRE_CHANNEL = 0x0,
    PROTOCOL_ISCSI = 0x5,
    PROTOCOL_SAS = 0x6, /* what LIO's loopback fabric poses as */
};

struct nexus_name {
    enum scsi_protocol protocol;
    /* iSCSI: IQN,i,0xISID, or the IQN alone where the ISID is unknown. Others: the 8-byte port
     * name as 16 lower-case hex digits. */
    char initiator[PORT_NAME_SIZE];
    char target[ISCSI_NAME_LIMIT + 1];
    uint16_t relative_port; /* from 1; reported, but not part of the name */
};

bool nexus_name_equal(const struct nexus_name *a, const struct nexus_name *b);

/* The initiator port's name as a transport carries it: text for iSCSI, 8 bytes for the others. */
void nexus_name_write_initiator(struct writer *out, const struct nexus_name *name);

/* The initiator port's TransportID (SPC-3 7.5.4). */
void nexus_name_write_transport_id(struct writer *out, const struct nexus_name *name);

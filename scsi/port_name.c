#include "scsi/port_name.h"

#include "base/macros.h"
#include "base/text.h"

#include <string.h>

enum {
    WWPN_SIZE = 8,
    TRANSPORT_ID_SMALLEST = 24,
    ISCSI_ID_HEADER_SIZE = 4,
    FORMAT_WITH_ISID = 0x40,
};

bool nexus_name_equal(const struct nexus_name *a, const struct nexus_name *b)
{
    return a->protocol == b->protocol && strcmp(a->initiator, b->initiator) == 0 &&
           strcmp(a->target, b->target) == 0;
}

void nexus_name_write_initiator(struct writer *out, const struct nexus_name *name)
{
    if (name->protocol == PROTOCOL_ISCSI) {
        write_bytes(out, name->initiator, strlen(name->initiator));
        return;
    }
    /* The loopback fabric's initiator has no port name, and is given as zeros. */
    uint8_t wwpn[WWPN_SIZE] = {0};
    size_t length = 0;
    text_from_hex(name->initiator, wwpn, sizeof wwpn, &length);
    write_bytes(out, wwpn, sizeof wwpn);
}

static void write_iscsi_transport_id(struct writer *out, const struct nexus_name *name)
{
    size_t length = strlen(name->initiator);
    /* The name ends with a NUL, and is padded to a multiple of four. */
    size_t padded = MAX((length + 4) / 4 * 4, TRANSPORT_ID_SMALLEST - ISCSI_ID_HEADER_SIZE);
    write_u8(out,
             strstr(name->initiator, ",i,0x") ? PROTOCOL_ISCSI | FORMAT_WITH_ISID : PROTOCOL_ISCSI);
    write_u8(out, 0);
    write_u16(out, (uint16_t)padded);
    nexus_name_write_initiator(out, name);
    write_zeros(out, padded - length);
}

void nexus_name_write_transport_id(struct writer *out, const struct nexus_name *name)
{
    if (name->protocol == PROTOCOL_ISCSI) {
        write_iscsi_transport_id(out, name);
        return;
    }
    size_t name_offset = name->protocol == PROTOCOL_FIBRE_CHANNEL ? 8 : 4;
    write_u8(out, (uint8_t)name->protocol);
    write_zeros(out, name_offset - 1);
    nexus_name_write_initiator(out, name);
    write_zeros(out, TRANSPORT_ID_SMALLEST - name_offset - WWPN_SIZE);
}

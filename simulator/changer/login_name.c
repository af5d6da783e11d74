#include "simulator/changer/login_name.h"

#include "base/text.h"

#include <stdio.h>

enum {
    WWPN_SIZE = 8
};

struct nexus_name login_name(const struct adt_bridging_login *login)
{
    /* Some transports have port identifiers but no port names. */
    const uint8_t *bytes = login->name_length > 0 ? login->name : login->identifier;
    size_t length = login->name_length > 0 ? login->name_length : login->identifier_length;

    struct nexus_name name = {.relative_port = login->relative_port};
    if (length == WWPN_SIZE) {
        name.protocol = PROTOCOL_FIBRE_CHANNEL;
        text_to_hex(name.initiator, sizeof name.initiator, bytes, length);
    } else {
        name.protocol = PROTOCOL_ISCSI;
        text_from_field(name.initiator, sizeof name.initiator, bytes, length);
    }
    snprintf(name.target, sizeof name.target, "port %u", login->relative_port);
    return name;
}

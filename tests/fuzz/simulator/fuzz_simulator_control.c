/* Lines from the control socket. No command may be answered twice. */
#include "base/alloc.h"
#include "simulator/control/commands.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/simulator/pair.h"

#include <stdlib.h>
#include <string.h>

enum {
    LINE_COUNT = 16
};

static void finish(struct control_call *call, bool succeeded, const char *text)
{
    if (!succeeded && !text[0]) {
        abort();
    }
    call->finish = NULL;
}

static void reboot_link(void *port)
{
    adt_port_restart(port, "reboot");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    pair_open(layout_of(8, 2, 2));
    struct control_target target = {
        .port = pair.library,
        .changer = pair.changer,
        .inventory = &pair.inventory,
        .shaper = line_shaper_new(&(struct line_options){0}),
        .reboot_link = reboot_link,
        .context = pair.library,
    };
    struct control_call calls[LINE_COUNT];
    char *text = alloc_zeroed(size + 1, 1);
    memcpy(text, size > 0 ? data : (const void *)"", size);
    char *rest = text;
    for (size_t i = 0; i < LINE_COUNT && rest; i++) {
        calls[i].finish = finish;
        control_execute(&target, strsep(&rest, "\n"), &calls[i]);
        pair_run((const uint8_t[SCSI_CDB_SIZE]){OP_READ_ELEMENT_STATUS, 0x10, [5] = 99, [8] = 9});
    }
    free(text);
    line_shaper_free(target.shaper);
    pair_close();
    return 0;
}

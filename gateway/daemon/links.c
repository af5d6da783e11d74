#include "gateway/daemon/links.h"

#include "backends/adt/backend.h"
#include "backends/direct/open.h"
#include "base/alloc.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

static void open_adt(struct link *link, uv_loop_t *loop, const struct config_library *library,
                     const char *label)
{
    link->port = adt_port_new(ADT_ROLE_GATEWAY,
                              (struct adt_parameters){.baud = library->max_baud,
                                                      .payload_limit = library->max_payload,
                                                      .ack_offset = library->ack_offset});
    link->backend = adt_backend_new(link->port, library);
    const struct adt_driver_options options = {
        .kind = ADT_MEDIUM_PORT, .address = library->port, .label = label};
    struct error never; /* the driver retries a port that it cannot open */
    link->driver = adt_driver_new(loop, link->port, &options, &never);
}

static void open_direct(struct link *link, uv_loop_t *loop, const struct config_library *library,
                        const char *label)
{
    struct direct_options options = direct_options_of(loop, library);
    options.label = label;
    struct error never; /* the config has checked the URL */
    link->backend = direct_backend_open(&options, &never);
    backend_configure(link->backend, library);
}

struct link *link_open(struct list *links, uv_loop_t *loop, const struct config_library *library)
{
    struct link *link = alloc_zeroed(1, sizeof *link);
    text_copy(link->library, sizeof link->library, library->name);
    list_init(&link->tracers);
    char *label = alloc_format("library %s", library->name);
    (library->port_kind == PORT_ADT ? open_adt : open_direct)(link, loop, library, label);
    free(label);
    list_append(links, &link->node);
    return link;
}

void link_close(struct list *links, struct backend *backend)
{
    LIST_EACH (link, links, struct link, node) {
        if (link->backend == backend) {
            tracers_end(link);
            backend_free(backend);
            if (link->port) {
                adt_driver_free(link->driver);
                adt_port_free(link->port);
            }
            list_remove(&link->node);
            free(link);
        }
    }
}

const char *link_problem(const struct link *link)
{
    return link->port ? adt_driver_problem(link->driver) : direct_backend_problem(link->backend);
}

struct link *link_find(const struct list *links, const char *library)
{
    LIST_EACH (link, links, struct link, node) {
        if (strcmp(link->library, library) == 0) {
            return link;
        }
    }
    return NULL;
}

#include "tests/support/rig.h"

#include "base/alloc.h"

#include <stdlib.h>

static const struct rig_options defaults;

void rig_configure(struct rig *rig, const struct rig_options *options)
{
    options = options ? options : &defaults;
    test_write_file(rig->config_path,
                    test_format("[gateway]\ncontrol_socket = %s\nstate_dir = %s\n%s\n"
                                "[iscsi]\nlisten = 127.0.0.1:0\n"
                                "[library main]\nport = %s\nmode = %s\ntarget = %s\n%s\n",
                                test_path("control.sock"), test_path("state"),
                                options->gateway ? options->gateway : "", rig->library->port,
                                options->mode ? options->mode : test_mode(), RIG_TARGET,
                                options->library ? options->library : ""));
}

struct rig *rig_prepare(const struct rig_options *options)
{
    struct rig *rig = test_keep(alloc_zeroed(1, sizeof *rig), free);
    rig->config_path = test_path("adtgw.conf");
    rig->library = library_start("main", options ? options->simulator : NULL);
    rig_configure(rig, options);
    return rig;
}

void rig_start_gateway(struct rig *rig)
{
    rig->gateway = process_start("adtgw serve -c %s", rig->config_path);
    rig->portal = process_wait_for(rig->gateway, "iSCSI: listening on ");
    rig->url = test_format("iscsi://%s/" RIG_TARGET "/0", rig->portal);
    process_wait_for(rig->gateway, ": ready");
}

static bool links_are_up(struct rig *rig)
{
    json_t *libraries = json_at(rig_status(rig), "libraries");
    bool up = true;
    for (size_t i = 0; i < json_array_size(libraries); i++) {
        up = up && json_is_true(json_at(json_array_get(libraries, i), "link.up"));
    }
    return up;
}

void rig_wait_for_link(struct rig *rig)
{
    /* Asking adtsim costs far less than running `adtgw status`. */
    WAIT_UNTIL(json_is_true(json_at(library_status(rig->library), "link.up")));
    WAIT_UNTIL(links_are_up(rig));
}

struct rig *rig_start(const struct rig_options *options)
{
    struct rig *rig = rig_prepare(options);
    rig_start_gateway(rig);
    rig_wait_for_link(rig);
    return rig;
}

void rig_reload(struct rig *rig, const struct rig_options *options)
{
    rig_configure(rig, options);
    process_run("adtgw reload -c %s", rig->config_path);
}

json_t *rig_status(struct rig *rig)
{
    /* Its exit status also tells of the libraries' health, which is for the test to judge. */
    struct process *status = process_start("adtgw status --json -c %s", rig->config_path);
    process_finish(status);
    return test_json(process_output(status));
}

json_t *rig_library_status(struct rig *rig)
{
    return json_at(rig_status(rig), "libraries.0");
}

struct host_options rig_host_options(const struct rig *rig, const char *name)
{
    return (struct host_options){.portal = rig->portal,
                                 .target = RIG_TARGET,
                                 .initiator = test_format(RIG_INITIATOR "%s", name)};
}

struct host *rig_host(struct rig *rig, const char *name)
{
    struct host_options options = rig_host_options(rig, name);
    return host_login(&options);
}
